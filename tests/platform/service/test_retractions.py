"""The scores of a retracted price go with it."""

import pandas as pd

from support.harness import RedisServer, Service, cli, eventually, job, observations, prices

GAS = prices(125)
DATES = [f"{when:%F}" for when in GAS.index]


def test_the_scores_from_and_of_a_retracted_date_are_withdrawn(location, tmp_path):
    def standing():
        found = pd.DataFrame(live.stream("a", "scores")).assign(
            withdrawn=lambda rows: rows.get("withdrawn", False)
        )
        found = found.drop_duplicates(["origin", "horizon"], keep="last").query("withdrawn != True")
        return {(one.origin, one.horizon, one.date): one.actual for one in found.itertuples()}

    def retract(rows):
        live.send([one | {"value": None} for one in observations(GAS.iloc[rows])])

    jobs = job(more='horizon = 2\naverages = "next-week"', start=GAS.index[100])
    with RedisServer(tmp_path) as redis:
        live = Service(tmp_path / "service", jobs, redis.url, store=location)
        try:
            live.start()
            live.send(GAS[:124])  # It ends on a Friday, and so does a week's average.
            live.wait_for("a", DATES[123])
            before = standing()
            retract([110, 123])
            live.wait_for("a", DATES[122], revision=1)
            after, gone = standing(), (DATES[110], DATES[123])
            last_week = {key for key in before if key[2] > DATES[123]}
            assert len(last_week) == 5
            assert after.keys() == {
                key
                for key in before.keys() - last_week
                if key[0] not in gone and key[2] not in gone
            }
            week = GAS[109:114].drop(DATES[110]).mean()
            assert round(after[DATES[108], 0, "2019-06-09"] - week, 9) == 0
            cli("export", live.config, "--out", tmp_path / "export")
            exported = pd.read_csv(tmp_path / "export" / "scores.csv")
            assert {*zip(exported.origin, exported.horizon, exported.date, strict=True)} == {*after}
            next_day = sum(horizon == 1 for _, horizon, _ in after)
            eventually(lambda: live.health()["jobs"][0]["outcomes"] == next_day)

            live.send(GAS.iloc[[110, 123]])
            live.wait_for("a", DATES[123], revision=1)
            assert standing() == before
        finally:
            live.kill()
