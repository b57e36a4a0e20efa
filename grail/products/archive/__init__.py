"""Fetching the mission's files from the PDS and NAIF.

`volumes` knows where each product lies and which files a span of days needs, `client` speaks HTTP,
`contents` judges what a server sent, and `fetching` puts them together.
"""
