"""Opening a connection to a server.

An `addresses.Address` comes in, and a `sockets.SocketStream` goes out. Start at `dialer.Dialer`,
which resolves the name, refuses private addresses, and goes through any proxy and into TLS.
"""
