"""Run an app on os-ken, which has no manager command of its own. It takes ryu-manager's words."""

import logging
import sys

from os_ken import cfg
from os_ken.base.app_manager import AppManager
from os_ken.controller import controller  # noqa: F401  (it declares the options given below)

if __name__ == "__main__":
    own_app = "--observe-links" in sys.argv
    if own_app:
        from os_ken.topology import switches  # noqa: F401  (it declares that option)
    logging.basicConfig(level=logging.INFO if own_app else logging.WARNING, format="%(message)s")
    cfg.CONF.register_cli_opt(cfg.MultiStrOpt("app", positional=True, default=[], required=False))
    cfg.CONF(project="os_ken")
    AppManager.run_apps(cfg.CONF.app or ["codedpath.controller.app"])
