"""What a reader does on a phone's screen with nothing but a keyboard."""

import pytest

PHONE = {"viewport": {"width": 360, "height": 740}}
CLIPBOARD = {"permissions": ["clipboard-read", "clipboard-write"]}
_SEEN = """() => {
    const box = document.activeElement.getBoundingClientRect();
    return box.right > 0 && box.left < innerWidth && box.bottom > 0 && box.top < innerHeight;
}"""


def tab_to(page, selector):
    """The reader must also see where the focus is."""
    for _ in range(150):
        page.keyboard.press("Tab")
        if page.evaluate("selector => document.activeElement.matches(selector)", selector):
            page.wait_for_function(_SEEN)
            return
    pytest.fail(f"the Tab key does not reach {selector}")


def press(page, selector):
    tab_to(page, selector)
    page.keyboard.press("Enter")


def follow(page, selector):
    with page.expect_navigation():
        press(page, selector)


def download(page, selector):
    with page.expect_download() as started:
        press(page, selector)
    return started.value


def search(page, words):
    """Ask the book's search, and wait until it has listed all that it finds."""
    press(page, ".search-button__button")
    page.wait_for_selector("input[name=q]:focus")
    with page.expect_navigation():
        page.keyboard.type(f"{words}\n")
    page.wait_for_selector(".search-summary:has-text('Search finished')")
