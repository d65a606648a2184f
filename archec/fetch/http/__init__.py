"""HTTP/1.1, read as tolerantly as a browser reads it.

An address comes in, and a `response.Answer` goes out, with its body in a `Download`. Start at
`exchange.exchange`. `connection` and `headers` read the bytes; the other modules each know one
group of headers.
"""
