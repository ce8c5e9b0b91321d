from viewer_support import chromium, page, server

__all__ = ["chromium", "page", "server"]
