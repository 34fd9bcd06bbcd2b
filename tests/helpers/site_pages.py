"""Read the pages of a website that has been built."""

from urllib.parse import unquote, urlsplit

from bs4 import BeautifulSoup


def parse(site):
    """Each page, by its path in the site."""
    return {
        path.relative_to(site).as_posix(): BeautifulSoup(path.read_text("utf-8"), "html.parser")
        for path in site.rglob("*.html")
        if "_static" not in path.parts
    }


def addresses(page):
    """Each tag that leads to or loads something, with the address."""
    for tag in page.find_all(True):
        for attribute in ("href", "src", "action"):
            if tag.get(attribute):
                yield tag, urlsplit(tag[attribute])


def broken_links(site, pages):
    """The addresses within the site whose file or anchor is missing."""
    ids = {name: {tag["id"] for tag in page.find_all(id=True)} for name, page in pages.items()}
    links = {
        (name, url.path, url.fragment)
        for name, page in pages.items()
        for _, url in addresses(page)
        if not (url.scheme or url.netloc)
    }
    broken = []
    for name, path, anchor in links:
        target = ((site / name).parent / unquote(path)).resolve() if path else site / name
        known = ids.get(target.relative_to(site).as_posix(), ())
        if not target.is_file() or (anchor and unquote(anchor) not in known):
            broken.append((name, path, anchor))
    return broken
