FROM python:3.11-slim

ENV PYTHONUNBUFFERED=1 PORT=8050 WEB_CONCURRENCY=2
WORKDIR /srv/hivdash

COPY requirements.txt ./
RUN pip install --no-cache-dir --quiet -r requirements.txt
COPY app.py ./
COPY assets assets
COPY hivdash hivdash

USER 65534:65534
EXPOSE 8050
HEALTHCHECK --start-period=30s CMD python -c "import os, urllib.request as u; u.urlopen(f'http://127.0.0.1:{os.environ[\"PORT\"]}/healthz', timeout=5)"
# gunicorn reads WEB_CONCURRENCY itself.
CMD ["sh", "-c", "exec gunicorn app:server --bind ${HOST:-0.0.0.0}:$PORT --threads 8 --preload --no-control-socket --limit-request-line 8190"]
