"""`gunicorn app:server` for hosting; `python app.py` is the same as the `hivdash` command."""

import os

# The matrices are tiny, so extra BLAS threads would only compete with the workers.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

if __name__ == "__main__":
    from hivdash.web.command import main

    main()
else:
    from hivdash.web.app import create_app

    app = create_app()
    server = app.server
