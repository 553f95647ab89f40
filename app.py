"""`gunicorn app:server` for hosting; `python app.py` is the same as the `hivdash` command."""

if __name__ == "__main__":
    from hivdash.web.command import main

    main()
else:
    from hivdash.web.app import create_app

    app = create_app()
    server = app.server
