"""A MkDocs hook, for what the pages have so that they also read well in the repository."""

import re


def on_page_markdown(markdown, **_):
    # MkDocs would not take a fence with a title for a fence.
    markdown = re.sub(r'^(```\w+) title="(.*)"$', r"`\2`:\n\n\1", markdown, flags=re.MULTILINE)
    # The site has no source files, so a link to one becomes its path.
    return re.sub(r"\[[^\]]*\]\(\.\./([^)]*)\)", r"`\1`", markdown)
