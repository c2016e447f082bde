import socket


def test_the_browser_check_notices_a_fetch_from_outside_the_folder(browser, tmp_path):
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, and never listening
        address = f"http://127.0.0.1:{ours.getsockname()[1]}/a.png"
        (tmp_path / "page.html").write_text(f'<img src="{address}">')
        assert browser(tmp_path / "page.html")[1] == [address]


def test_the_link_check_notices_a_missing_file_or_anchor(dead_links, tmp_path):
    links = '<a id="a" href="#a"></a> <a href="#b"></a> <img src="c.png">'
    (tmp_path / "page.html").write_text(links)
    assert [address for _, address in dead_links(tmp_path)] == ["#b", "c.png"]
