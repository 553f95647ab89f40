"""The app with children that are fresh interpreters, as they are on macOS and Windows."""

import os
from unittest import mock

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from hivdash.web.app import create_app
from hivdash.web.isolation.starting import ForkServer

with mock.patch.object(ForkServer, "is_possible", return_value=False):
    server = create_app().server
