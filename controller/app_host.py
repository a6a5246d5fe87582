"""The first module on the command line of a user's app. Importing it loads that app."""

import os

from codedpath.controller import app_loader

if file := os.environ.get("CODEDPATH_APP"):
    app_loader.start(file)
