"""`compare`, on tables as people keep them."""

from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from scipy import stats

import flowemg
from tests.study.recordings import PATTERN, write_study

# Table 5 of Ruvalcaba's thesis: the SNR of two devices, in dB.
OWN = [33.52, 49.03, 49.88, 41.65, 43.69, 52.10, 28.87]
BOUGHT = [49.28, 47.49, 60.09, 41.24, 54.87, 79.43, 31.46]
WIDE = "own,bought\n" + "".join(f"{a},{b}\n" for a, b in zip(OWN, BOUGHT, strict=True))
ROWS = [(f"S{n}", name, x) for name, own in (("own", OWN), ("bought", BOUGHT)) for n, x in enumerate(own)]
LONG = "subject,device,snr\n" + "".join(f"{who},{name},{x}\n" for who, name, x in ROWS)
FORMS = {
    "wide": WIDE.encode(),
    "long": LONG.encode(),
    "long with no person": ("device,snr\n" + "".join(f"{name},{x}\n" for _, name, x in ROWS)).encode(),
    "numbered devices": LONG.replace("own", "1").replace("bought", "2").encode(),
    "continental": ("Relación señal\n\n" + LONG.replace(",", ";").replace(".", ",")).encode("cp1252"),
    "unicode text": WIDE.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "pandas' index": pd.DataFrame({"own": OWN, "bought": BOUGHT}).to_csv().encode(),
    "units": (LONG[:19] + LONG[19:].replace("\n", " dB\n")).encode(),
    "headings and units": ("who,,result\n" + LONG.replace("snr\n", "snr\n,,dB\n")).encode(),
    "a mean below": (LONG + ",,\nMean,,47.3\n").encode(),
}


def found(result, test):
    return next(own for own in result["tests"] if own["test"] == test)


@pytest.mark.parametrize("form", FORMS)
def test_ruvalcabas_table_gives_its_p_however_it_is_saved(cli, form):
    Path("t.csv").write_bytes(FORMS[form])
    welch = found(cli("compare", "t.csv", "--json").json, "welch")
    assert (round(welch["statistic"], 3), round(welch["p"], 4)) == (-1.402, 0.1925)
    assert "0.1925" in cli("compare", "t.csv").out


def test_two_files_of_one_column_with_decimal_commas_are_two_conditions(cli):
    for name, values in (("own", OWN), ("bought", BOUGHT)):
        Path(f"{name}.csv").write_text("\n".join(map(str, ["snr in dB", *values])).replace(".", ","))
    assert "0.1925" in cli("compare", "own.csv", "bought.csv").out


def test_a_workbook_with_several_sheets_needs_one_named(cli):
    book = openpyxl.Workbook()
    book.active.append(["notes"])
    sheet = book.create_sheet("snr")
    for row in [("subject", "device", "snr"), *ROWS]:
        sheet.append(row)
    book.save("t.xlsx")
    assert "several sheets" in cli("compare", "t.xlsx").err
    assert "0.1925" in cli("compare", "t.xlsx#snr").out


def test_the_same_people_are_paired_by_name_and_not_by_order():
    rows = [dict(zip(("subject", "device", "snr"), row, strict=True)) for row in ROWS[:7] + ROWS[:7:-1]]
    result = flowemg.compare(rows)
    assert found(result, "paired_t")["p"] == pytest.approx(stats.ttest_rel(OWN[1:], BOUGHT[1:]).pvalue)
    assert found(result, "wilcoxon")["p"] == pytest.approx(stats.wilcoxon(OWN[1:], BOUGHT[1:]).pvalue)
    assert "not in the paired tests: S0" in result["notes"][-1]
    assert [test["test"] for test in flowemg.compare(rows, paired=False)["tests"]] == ["welch"]


def test_rows_are_paired_in_order_only_when_asked():
    columns = {"own": OWN, "bought": BOUGHT}
    assert not flowemg.compare(columns)["paired"]
    paired = found(flowemg.compare(pd.DataFrame(columns), paired=True), "paired_t")
    assert paired["p"] == pytest.approx(stats.ttest_rel(OWN, BOUGHT).pvalue)


def test_many_windows_of_one_person_count_once():
    rows = [
        {"subject": who, "device": name, "time": t, "snr": x + t}
        for who, name, x in ROWS
        for t in range(-5, 6)
    ]
    result = flowemg.compare(rows)
    assert round(found(result, "welch")["p"], 4) == 0.1925
    assert "11 rows of each subject were averaged" in result["notes"][0]
    with pytest.raises(flowemg.FlowemgError, match="people are the unit"):
        flowemg.compare([{key: row[key] for key in ("device", "time", "snr")} for row in rows])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (LONG.replace("49.88", "4x.88"), "t.csv:4: '4x.88' in 'snr'"),
        (LONG.replace("S2,own", "S2,"), "t.csv:4: 'device' is blank"),
        (WIDE.replace(".", ","), "more cells than the header"),
        (WIDE.partition("\n")[2], "no header"),
        (
            "subject,group,a,b\n1,x,1.5,2.5\n2,x,3.5,4.5\n3,y,1.1,2.2\n4,y,3.3,4.4\n",
            "could be the value: a, b",
        ),
        (
            "subject,window,model,score\n" + "1,a,x,.5\n1,b,y,.6\n" * 2,
            "could be the condition: window, model",
        ),
        ("a,b\n1.5,2.5\n", "one value"),
        ("", "no rows"),
    ],
)
def test_a_table_that_is_unclear_is_refused(cli, text, message):
    Path("t.csv").write_text(text)
    result = cli("compare", "t.csv")
    assert (result.code, message in result.err) == (2, True), result.err


def test_the_outputs_of_sweep_evaluate_and_a_batch_are_understood(cli):
    write_study(subjects=3, takes=2)
    study = ("hudgins", PATTERN, "--by", "subject")
    results = cli("sweep", *study, "--grid", "window=50ms,100ms,200ms", "-o", "swept", "--json").json
    scores = [[group["metrics"]["accuracy"] for group in result["groups"]] for result in results]
    for table in ("swept", "swept/scores.json", results):
        assert found(flowemg.compare(table), "anova")["p"] == pytest.approx(stats.f_oneway(*scores).pvalue)
    assert "Friedman" in cli("compare", "swept").out

    cli("evaluate", *study, "--set", "window=50ms", "-o", "short")
    cli("evaluate", *study, "-o", "long")
    paired = found(cli("compare", "short/scores.csv", "long/scores.csv", "--json").json, "paired_t")
    assert paired["between"] == ["short", "long"]
    assert paired["p"] == pytest.approx(stats.ttest_rel(scores[0], scores[2]).pvalue)

    cli("run", "envelope", PATTERN, "-o", "batch")
    summary = pd.read_csv("batch/summary.csv")
    value = summary.columns[-1]
    means = summary.groupby(["label", "subject"])[value].mean()
    result = cli(
        "compare", "batch", "--between", "label", "--value", value, "--where", "label=flex,open", "--json"
    )
    assert found(result.json, "paired_t")["p"] == pytest.approx(
        stats.ttest_rel(means["flex"], means["open"]).pvalue
    )
