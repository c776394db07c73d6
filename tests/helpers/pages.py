"""Open a report in a real browser."""


def opened(browser, path):
    """The page, and everything that it asked for or complained of."""
    page, events = browser.new_page(viewport={"width": 1280, "height": 800}, offline=True), []
    page.on("request", lambda request: events.append(request.url))
    for kind in ("console", "pageerror", "dialog"):
        page.on(kind, events.append)
    page.goto(path.as_uri())
    return page, events
