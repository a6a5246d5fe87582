"""A user's own Ryu or os-ken app, as the scheme `app:FILE.py`."""

import ast
from pathlib import Path

from codedpath.controller.schemes.own_controller import OwnController
from codedpath.topo.errors import InputError

APP_PREFIX = "app:"


class OwnApp(OwnController):
    """A controller that the lab starts itself, from a file."""

    def __init__(self, file: str) -> None:
        super().__init__()
        path = Path(file).expanduser()
        try:
            ast.parse(path.read_bytes(), file)
        except OSError as error:
            raise InputError(f"Cannot read the app {file}: {error.strerror}.") from None
        except (SyntaxError, ValueError) as error:
            raise InputError(f"The app {file} is not Python 3: {error}.") from None
        self.name, self.app = APP_PREFIX + path.name, str(path.resolve())
