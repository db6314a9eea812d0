"""Figures and tables of reports that are made up, so that each answer is known."""

import csv
import io
import json
import re
from xml.etree import ElementTree

import matplotlib
import pytest
from markdown_it import MarkdownIt

from cpenv import InputError
from cpenv.evaluation import EpisodeResult, Report
from cpenv.evaluation.reporting.statistics import difference_interval, rate_interval

NAMES = [
    "[bold red]x[/] :smile:",
    "a|b <b>c</b> *d* _e_ `f` [g](h) &amp; ~~i~~",
    r"$\nosuch{x}_^$ 100% #1 &",
    "=HYPERLINK(1,2)",
    "[1]",
]


def played(preventer, stops, seeker="optimal", world="city", **fields):
    """An episode for each letter: s is a stop, v a valid one, e an error and . an escape."""
    return [
        EpisodeResult(
            world,
            seeker,
            preventer,
            task,
            "0",
            error="it broke" if letter == "e" else None,
            stopped=letter in "sv",
            valid=letter == "v",
            **{"steps": 2} | fields,
        )
        for task, letter in enumerate(stops)
    ]


def test_errors_stay_in_the_denominator():
    row = Report(tuple(played("mine", "sve.."))).row()
    assert (row.episodes, row.errors, row.stopped, row.valid) == (5, 1, 0.4, 0.2)
    assert (row.stopped_interval, row.valid_interval) == (rate_interval(2, 5), rate_interval(1, 5))
    assert row.difference is row.regret is row.value is row.not_exact is None


def test_the_papers_means_are_over_stopped_episodes():
    early = played("p", "s", plan_share=0.2, actions=4, anticipatory_actions=1, seconds=1.0)
    idle = played("p", ".s", plan_share=0.6, actions=0, anticipatory_actions=0, seconds=3.0)
    escape = played("p", "...", plan_share=1.0, actions=9, anticipatory_actions=9, seconds=9.0)
    row = Report((early[0], idle[1], escape[2])).row()
    assert (row.plan_share, row.actions) == (pytest.approx(0.4), 2)
    assert (row.anticipatory_share, row.seconds_per_decision) == (0.25, 1.0)
    assert row.plan_share_interval == (0, 1)
    assert Report(tuple(escape)).row().seconds_per_decision is None


def test_differences_are_paired_within_a_world_and_seeker():
    report = Report(
        (
            *played("adicp", "ss..."),
            *played("mine", "e.sss"),
            *played("bayes-optimal", "sssss", exact=False, value=0.75),
            *played("adicp", "sssss", seeker="noisy"),
        )
    )
    mine, best = report.row(preventer="mine"), report.row(preventer="bayes-optimal")
    assert (mine.difference, mine.difference_interval) == (0.2, difference_interval(3, 2, 5))
    assert (mine.regret, mine.regret_interval) == (0.4, difference_interval(2, 0, 5))
    assert (best.regret, best.not_exact, best.value) == (None, 5, 0.75)
    noisy = report.row(seeker="noisy")
    assert noisy.difference is noisy.regret is None
    matrix = str(report).partition("Stop rates by seeker")[2]
    assert re.search(r"optimal +noisy\ncity\n +adicp +0.40 +1.00\n +mine +0.60 +-\n", matrix)
    with pytest.raises(InputError, match=r"2 rows .* seekers: optimal, noisy"):
        report.row(preventer="adicp")


def test_privilege_and_errors_show_in_every_table_format():
    report = Report((*played("seer", "sse", privileged=True), *played("adicp", "s..")))
    for text in (str(report), report.to_markdown(), report.to_latex()):
        assert re.search(r"seer \\?\*", text)
        assert "privileged" in text
        assert "episode 2: it broke" in text
    assert [row["privileged"] for row in report.to_dict()["rows"]] == [True, False]


def test_text_fits_80_columns_and_loses_nothing():
    name = "/" + "Q" * 150 + ".npz"
    text = str(Report((*played(name, "ss.."), *played("adicp", "s..."))))
    assert max(map(len, text.splitlines())) <= 80
    assert text.count("Q") == 2 * 150
    assert "…" not in text


def test_csv_holds_every_figure():
    report = Report((*played("mine", "ss.."), *played("adicp", "s...")))
    mine, adicp = csv.DictReader(io.StringIO(report.to_csv()))
    ends = float(mine["difference_low"]), float(mine["difference_high"])
    assert ends == difference_interval(1, 0, 4)
    assert (mine["stopped"], adicp["stopped"], adicp["difference_high"]) == ("0.5", "0.25", "")
    assert None not in {*mine, *mine.values()}


@pytest.mark.parametrize("name", NAMES)
def test_names_stay_text(name, tmp_path):
    report = Report(tuple(played(name, "se", seeker=name, world=name)))
    assert all(word in str(report) for word in name.split())
    assert json.loads(json.dumps(report.to_dict()))["rows"][0]["preventer"] == name

    html = MarkdownIt().enable(["table", "strikethrough"]).render(report.to_markdown())
    page = ElementTree.fromstring(f"<page>{html}</page>")
    assert [cell.text for cell in page.iter("td")][:2] == [name, name]
    assert name in page.findtext("h3")

    (row,) = csv.DictReader(io.StringIO(report.to_csv()))
    assert row["preventer"] == ("'" + name if name.startswith("=") else name)

    line = report.to_latex().splitlines()[7]
    bare = re.sub(r"\\text[a-z]+\{\}|\\[&%$#_{}]|^\{\}", "x", line.removesuffix(r"\\"))
    assert bare.count("&") == 3
    assert not re.search(r"[\\%$#_{}^~<>|]|^[\[*]", bare)

    with matplotlib.rc_context({"svg.fonttype": "none"}):
        report.plot(tmp_path / "plot.svg")
    drawn = " ".join(ElementTree.parse(tmp_path / "plot.svg").getroot().itertext())
    assert all(word in drawn for word in name.split())


def test_a_name_cannot_steer_the_terminal():
    text = str(Report(tuple(played("a\x1b[2J\nb", "s"))))
    assert r"a\x1b[2J\nb" in text
