"""Figures and tables of reports that are made up, so that each answer is known."""

import csv
import io
import json
import re
import shutil
import subprocess
from dataclasses import replace
from xml.etree import ElementTree

import matplotlib
import pytest
from markdown_it import MarkdownIt

from cpenv import InputError
from cpenv.evaluation import EpisodeResult, Report
from cpenv.evaluation.reporting.plot import _figure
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


@pytest.mark.parametrize("length", [5, 17, 30, 70, 150])
def test_text_fits_80_columns_and_never_splits_a_name(length):
    name = ("my-best-" * 20)[:length]
    figures = {"actions": 3, "plan_share": 0.5, "seconds": 1.0, "seconds_per_iteration": 1.0}
    seekers = [f"seeker-number-{number}" for number in range(9)]
    episodes = [
        episode
        for seeker in seekers
        for preventer, stops in ((name, "sve."), ("adicp", "s..."))
        for episode in played(preventer, stops, seeker, **figures)
    ]
    lines = str(Report(tuple(episodes))).splitlines()
    assert {line.strip() for line in lines if len(line) > 80} <= {name}
    assert {word for line in lines for word in line.split() if "my-" in word} == {name}
    assert set(seekers) <= set(" ".join(lines).partition("by seeker")[2].split())


def test_a_report_follows_the_objective_of_each_world():
    def world(objective):
        stops = {"mine": "vsss", "adicp": "vv..", "strong-adicp": "vvv.", "bayes-optimal": "vvvv"}
        return [
            replace(episode, actions=episode.task)
            for name, letters in stops.items()
            for episode in played(name, letters, world=f"{objective} city", objective=objective)
        ]

    report = Report((*world("valid"), *world("stopped")))
    valid, stopped = (report.row(f"{name} city", "mine") for name in ("valid", "stopped"))
    assert (valid.difference, valid.regret, valid.actions) == (-0.25, 0.75, 0)
    assert (stopped.difference, stopped.regret, stopped.actions) == (0.5, 0, 1.5)
    assert (valid.strongest_adicp, valid.difference_to_strongest) == ("strong-adicp", -0.5)
    assert report.row("valid city", "strong-adicp").difference_to_strongest is None
    text = str(report)
    assert re.search(r"\n +valid +stopped +valid minus adicp\nvalid city\n +mine +0.25", text)
    assert re.search(r"\n +stopped +valid +stopped minus adicp\nstopped city\n +mine +1.00", text)
    assert re.search(r"valid minus the strongest\nvalid city\n +mine +strong-adicp +-0.50", text)


def test_the_plot_draws_the_ladder_behind_the_preventers():
    stops = {"open-loop": "vsss", "reactive": "s...", "bayes-optimal": "vvs.", "mine": "vvvs"}
    episodes = [e for name, s in stops.items() for e in played(name, s, objective="valid")]
    drawn = _figure(Report(tuple(episodes)).rows).axes[0].lines
    lines = {line.get_label(): line for line in drawn}
    marker = lines["valid (the objective)"].get_marker()
    points = [line for line in drawn if line.get_marker() == marker and len(line.get_xdata())]
    assert [point.get_xdata()[0] for point in points] == [0.25, 0, 0.5, 0.75]
    for name, rate in [("open-loop", 0.25), ("reactive", 0), ("bayes-optimal", 0.5)]:
        assert list(lines[f"{name}: valid"].get_xdata()) == [rate, rate]
        assert lines[f"{name}: valid"].get_zorder() < points[0].get_zorder()


def crowded_report():
    """Wide, long, and with every kind of awkward name."""
    names = [*NAMES, "ε-greedy", "策略 🙂 Łódź ą", "W" * 60, "runs/" + "a-long/" * 12, "a--b"]
    figures = {"actions": 3, "plan_share": 0.5, "seconds": 1.0, "seconds_per_iteration": 1.0}
    return Report(
        tuple(
            replace(episode, actions=episode.task, seconds=episode.task + 1.0)
            for world in ("city", "W" * 70, "ville", "città")
            for seeker in ("optimal", "W" * 30)
            for name, stops in [("adicp", "vvv."), *((name, "s.ev") for name in names)]
            for episode in played(name, stops, seeker, world, **figures)
        )
    )


def test_latex_has_minus_signs_and_is_plain_ascii():
    text = crowded_report().to_latex()
    assert text.isascii()
    assert "$-$0.250 [$-$0." in text
    assert r"$\varepsilon$-greedy" in text


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")
def test_latex_compiles_and_fits_the_article_class(tmp_path):
    body = crowded_report().to_latex()
    source = f"\\documentclass{{article}}\n\\begin{{document}}\n{body}\\end{{document}}\n"
    (tmp_path / "page.tex").write_text(source, "utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "page.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout[-1000:]
    assert re.findall("Overfull.*|Float too large.*", done.stdout) == []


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

    with matplotlib.rc_context({"svg.fonttype": "none"}):
        report.plot(tmp_path / "plot.svg")
    drawn = " ".join(ElementTree.parse(tmp_path / "plot.svg").getroot().itertext())
    assert all(word in drawn for word in name.split())


def test_a_name_cannot_steer_the_terminal():
    text = str(Report(tuple(played("a\x1b[2J\nb", "s"))))
    assert r"a\x1b[2J\nb" in text
