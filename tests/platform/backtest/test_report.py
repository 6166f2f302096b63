import tailcast
from support.harness import prices


def test_the_report_opens_offline_with_the_decision_on_its_first_screen(page, tmp_path):
    name = "<img src=x onerror=alert(1)>"
    result = tailcast.backtest(prices(name=name), model=["day-ahead", "random-walk"], workers=1)
    result.write(tmp_path)
    page.goto((tmp_path / "report.html").as_uri())
    best = result.scores.sort_values("crps").iloc[0]
    assert page.locator("h2").first.inner_text().startswith(f"{best['job']} ")
    lead = 1 - best["crps"] / result.scores["crps"].max()
    for words in (f"{lead:.1%} lower", f"90% held {best['coverage_90']:.1%}", "p\N{NBSP}"):
        assert words in page.inner_text("#decision")
    for width, height in ((1200, 700), (360, 740)):
        page.set_viewport_size({"width": width, "height": height})
        box = page.locator("#decision").bounding_box()
        assert box["y"] + box["height"] < height
        assert page.evaluate("document.documentElement.scrollWidth") == width
    verdict = page.inner_text("#verdict")
    assert f"For {name}, one day ahead, {best['job']} is best" in verdict
    assert "significant" in verdict and "calibrated" in verdict
    assert page.locator(".leaderboard tbody td").all_inner_texts()[:2] == [
        best["job"],
        f"{best['crps']:.4f}",
    ]
    assert page.locator(".matrix tr").count() == 3
    assert (
        page.evaluate("[...document.images].map(image => image.naturalWidth > 600)") == [True] * 3
    )
    assert page.requested == [page.url]
