import tailcast
from support.harness import prices


def test_the_report_opens_offline_with_the_verdict_first(page, tmp_path):
    name = "<img src=x onerror=alert(1)>"
    result = tailcast.backtest(prices(name=name), model=["day-ahead", "random-walk"], workers=1)
    result.write(tmp_path)
    page.goto((tmp_path / "report.html").as_uri())
    best = result.scores.sort_values("crps").iloc[0]
    assert page.locator("h2").first.inner_text() == "Verdict"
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
