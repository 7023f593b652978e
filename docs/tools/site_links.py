"""A MkDocs hook. The site has no source files, so a link to one becomes its path."""

import re


def on_page_markdown(markdown, **_):
    return re.sub(r"\[[^\]]*\]\(\.\./([^)]*)\)", r"`\1`", markdown)
