"""Loaded by every Python on the test hosts, so that Ray names no address outside their network.

Even with --node-ip-address, some of Ray's processes learn their own address by asking the kernel
for the route to a public DNS server. Here they ask for the route to the laptop, which gives the
answer that a host with a default route would get.
"""

import os
import sys
from importlib.machinery import PathFinder


class AskForTheLaptop:
    @staticmethod
    def find_spec(name, path=None, target=None):
        if name != "ray._private.services":
            return None
        spec = PathFinder.find_spec(name, path)
        load = spec.loader.exec_module

        def load_and_redirect(module):
            load(module)
            ask, laptop = module.node_ip_address_from_perspective, os.environ["TEST_LAPTOP"]
            module.node_ip_address_from_perspective = lambda to=None: ask(to or f"{laptop}:22")

        spec.loader.exec_module = load_and_redirect
        return spec


sys.meta_path.insert(0, AskForTheLaptop)
