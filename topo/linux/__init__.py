"""Linux calls: netlink, namespaces, sockets and child processes."""
