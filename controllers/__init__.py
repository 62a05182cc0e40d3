"""Controller kinds: one folder each, behind the protocol in `controllers.protocol`."""
