import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ecglib import EcgError
from ecglib.leads import INDEPENDENT, STANDARD

UNITS = {"V": (1e-3, 6), "mV": (1, 3), "µV": (1e3, 0)}
SPELLINGS = ["{}", "Lead {}", "ECG_{}", "lead_{}"]


@st.composite
def tables(draw):
    """How an ECG is laid out, as a function from a record to rows of cells and to options."""
    leads = draw(st.permutations(draw(st.sampled_from([STANDARD, INDEPENDENT]))))
    unit = draw(st.sampled_from(list(UNITS)))
    unit_in = draw(st.sampled_from(["heading", "row", "note", "option"]))
    rate_in = draw(st.sampled_from(["s", "ms", "note", "option"]))
    spelling, case = draw(st.sampled_from(SPELLINGS)), draw(st.sampled_from([str, str.lower]))
    in_rows, titled, spaced = (draw(st.booleans()) for _ in range(3))

    def lay_out(record, mark):
        factor, decimals = UNITS[unit]
        suffix = f" ({unit})" if unit_in == "heading" else ""
        columns = [
            [case(spelling.format(lead)) + suffix, unit]
            + [f"{value * factor:.{decimals}f}".replace(".", mark) for value in record[lead]]
            for lead in leads
        ]
        if rate_in in ("s", "ms"):
            times = np.arange(record.signal.shape[1]) / record.fs * (1 if rate_in == "s" else 1e3)
            cells = [f"{time:.4f}".replace(".", mark) for time in times]
            columns.insert(0, [f"time ({rate_in})", rate_in, *cells])
        columns = [column[: 1 + (unit_in == "row")] + column[2:] for column in columns]
        rows = columns if in_rows else [list(row) for row in zip(*columns, strict=True)]
        if spaced:
            rows.insert(3, [])
        notes = [["Resting ECG"], []] * titled + [["Units:", unit]] * (unit_in == "note")
        notes += [["Sampling rate:", f"{record.fs:g} Hz"]] * (rate_in == "note")
        options = {"fs": record.fs} if rate_in == "option" else {}
        return notes + rows, options | ({"units": unit} if unit_in == "option" else {})

    return lay_out


def assert_same(record, original):
    assert (record.fs, record.leads) == (original.fs, STANDARD)
    # Derived limb leads carry the rounding of I and II.
    np.testing.assert_allclose(record.signal, original.signal, atol=2e-3)
    np.testing.assert_allclose(
        record.select(INDEPENDENT).signal, original.select(INDEPENDENT).signal, atol=1e-9
    )


@settings(max_examples=70)
@given(
    tables(),
    st.sampled_from([",.", ";.", ";,", "\t.", "\t,", "|.", " .", " ,"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252", "mac-roman"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from([100, 257, 360, 500, 1000]),
    st.integers(0, 800),
    st.sampled_from([40, 320]),
)
def test_text_round_trip(tmp_path_factory, read, ecg, table, marks, encoding, end, fs, first, n):
    original = ecg.replace(signal=ecg.signal[:, first : first + n], fs=fs)
    rows, options = table(original, marks[1])
    path = tmp_path_factory.getbasetemp() / "round.txt"
    path.write_bytes(end.join(marks[0].join(row) for row in rows).encode(encoding))
    assert_same(read(path, **options)[0], original)


@settings(max_examples=12)
@given(tables())
def test_workbook_round_trip(tmp_path_factory, read, ecg, table):
    original = ecg.segment(0.4, 0.4)
    rows, options = table(original, ".")
    book = openpyxl.Workbook()
    book.active.append(["Exported for the study"])
    sheet = book.create_sheet()
    for row in rows:
        sheet.append(
            [float(cell) if cell.lstrip("-").replace(".", "").isdigit() else cell for cell in row]
        )
    book.save(path := tmp_path_factory.getbasetemp() / "round.xlsx")
    assert_same(read(path, **options)[0], original)


@pytest.fixture
def frame(ecg):
    return pd.DataFrame(ecg.signal.T, columns=ecg.leads)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "ecg.csv"


def test_rate_and_unit_are_asked_for(read, frame, path):
    frame.to_csv(path)  # its row numbers are no times
    with pytest.raises(EcgError, match="states no sampling rate. Give fs"):
        read(path, units="mV")
    with pytest.raises(EcgError, match="states no unit of voltage.*Give units"):
        read(path, fs=250)
    assert "implausibly small" in read(path, fs=250, units="uV")[1]
    assert read(path, fs=250, units="mV")[1] == ""


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize(
    "header", [None, range(12), [f"ch{n}" for n in range(12)], [f"V{n}" for n in range(1, 13)]]
)
def test_standard_order_is_taken_and_said(read, ecg, frame, path, header, turned):
    frame.columns = header or frame.columns
    named = header is not None
    (frame.T if turned else frame).to_csv(path, index=named, header=named)
    record, said = read(path, fs=250, units="mV")
    assert_same(record, ecg)
    assert "standard order" in said


def test_unnamed_leads_in_another_order_need_names(read, ecg, frame, path):
    frame.iloc[:, ::-1].to_csv(path, header=False, index=False)
    with pytest.raises(EcgError, match="do not obey the equations"):
        read(path, fs=250, units="mV")
    with pytest.raises(EcgError, match="12 channels, but leads names 2"):
        read(path, fs=250, units="mV", leads=["I", "II"])
    assert_same(read(path, fs=250, units="mV", leads=STANDARD[::-1])[0], ecg)


@pytest.mark.parametrize(("heading", "options"), [(True, {}), (False, {"leads": "II"})])
def test_one_lead(read, ecg, frame, path, heading, options):
    frame[["II"]].to_csv(
        path, sep=";", decimal="," if heading else ".", index=False, header=heading
    )
    np.testing.assert_array_equal(read(path, fs=250, units="mV", **options)[0]["II"], ecg["II"])


def test_numpy_savetxt(read, ecg, path):
    np.savetxt(path, ecg.signal.T, header="fs = 250\nunits: mV\n" + " ".join(ecg.leads))
    assert_same(read(path)[0], ecg)


@pytest.mark.parametrize(
    "times",
    [
        np.arange(1000) / 250,
        np.arange(1000) * 4,
        np.round(np.arange(1000) / 250, 2),
        1.7e9 + np.arange(1000) / 250,
        pd.date_range("2020-01-01 10:00:58", periods=1000, freq="4ms"),
        pd.date_range("2020-01-01 23:59:58", periods=1000, freq="4ms"),
        pd.date_range("2020-01-01 10:00:58.3", periods=1000, freq="4ms").strftime("%H:%M:%S"),
    ],
)
def test_times_without_a_unit(read, ecg, frame, path, times):
    frame.assign(Time=times).to_csv(path, index=False)
    assert_same(read(path, units="mV")[0], ecg)


@pytest.mark.parametrize("dropped", ["cells", "rows", "timed rows"])
def test_short_gaps_are_filled_and_long_ones_kept(read, ecg, frame, path, dropped):
    def write(count):
        table = frame.copy()
        table.loc[300 : 299 + count, "V2" if dropped == "cells" else slice(None)] = np.nan
        if dropped == "timed rows":
            table = table.assign(time=table.index / 250).dropna()
        table.to_csv(path, index=False)

    write(3)
    record, said = read(path, fs=250, units="mV")
    assert "missing samples filled" in said
    np.testing.assert_allclose(record.signal, ecg.signal, atol=0.05)
    write(100)
    assert read(path, fs=250, units="mV")[0].select(["V2"]).gaps == ((1.2, 1.6),)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda text: text[:-30], "truncated or damaged: line 1001"),
        (lambda text: text.replace("\n0.4,", "\n0.4,x", 1), "line 102, cell 2: 'x.*not a number"),
        (lambda text: text.replace("\n0.4,", "\n9,", 1), "uneven: they go back at line 103"),
        (lambda text: text.replace("\n0.4,", "\nSecond visit\n0.4,", 1), "text among its samples"),
        (lambda text: text.replace(".", ","), "13 headings"),
        (lambda text: text.replace("V2", "V1"), "V1 is named twice"),
        (lambda text: "Sample rate: 500 Hz\n" + text, "time column gives 250"),
    ],
)
def test_damage_is_named(read, frame, path, spoil, message):
    path.write_text(spoil(frame.set_axis(frame.index / 250).to_csv(index_label="time")))
    with pytest.raises(EcgError, match=message):
        read(path, units="mV")


def test_a_thousands_separator_is_not_guessed(read, frame, path):
    (1000 * frame).map("{:,.0f}".format).to_csv(path, sep=";", index=False)
    with pytest.raises(EcgError, match="line .* decimal mark or a thousands separator"):
        read(path, fs=250, units="uV")


def test_grouped_times_do_not_make_a_decimal_mark_of_a_thousands_separator(read, path):
    rows = (f"{10**12 + 4 * n:,};{n:,}" for n in range(990, 1100))
    path.write_text("\n".join(["time (ms);II (uV)", *rows]))
    np.testing.assert_allclose(read(path)[0]["II"], np.arange(990, 1100) / 1000)


@pytest.mark.parametrize(("separator", "mark"), [",.", ";,"])
def test_dates_in_words_beside_a_column_of_text(read, ecg, path, separator, mark):
    times = pd.date_range("2024-03-02", periods=1000, freq="4ms").strftime("%d %b %Y %H:%M:%S.%f")
    lead = np.where(np.arange(1000) < 50, np.nan, ecg["II"])
    table = pd.DataFrame({"Time": times, "patient": "A1", "ward": "B", "II (mV)": lead})
    table.to_csv(path, sep=separator, decimal=mark, index=False)
    record = read(path)[0]
    assert (record.fs, record.duration, record.gaps) == (250, 4, ((0, 0.2),))


def test_rows_of_units_remarks_and_other_columns_add_no_samples(read, ecg, frame, path):
    head, *body = frame.assign(note="ok", pulse=61).to_csv(index=False).splitlines()
    lines = [head, ",".join("-" * 14), *body[:9], "# checked", *body[9:], ",,,", "End of export"]
    path.write_text("\n".join(lines))
    record, said = read(path, fs=250, units="mV")
    assert_same(record, ecg)
    assert said == ""


@pytest.mark.parametrize("footer", ["Total" + ",55.1" * 12, "Samples: 1000", "Samples,1000"])
@pytest.mark.parametrize("step", [1, 0.004])
def test_a_footer_is_no_sample(read, ecg, frame, path, footer, step):
    path.write_text(frame.set_axis(frame.index * step).to_csv() + footer)
    assert_same(read(path, fs=250, units="mV")[0], ecg)


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("order", [1, -1])
def test_a_median_beat_is_passed_over(read, ecg, frame, path, order, turned):
    def text(table):
        return table.T.to_csv(header=False) if turned else table.to_csv(index=False)

    sections = [f"Median beats\n{text(frame[100:300])}", f"Rhythm\n{text(frame)}"]
    path.write_text("\n".join(sections[::order]))
    record, said = read(path, fs=250, units="mV")
    assert_same(record, ecg)
    assert "median beat" in said


def test_padding_at_the_ends_is_no_gap(read, ecg, frame, path):
    frame.reindex(range(-50, 1100)).to_csv(path, index=False, na_rep="NaN")
    record, said = read(path, fs=250, units="mV")
    assert_same(record, ecg)
    assert "first 0.2 s and last 0.4 s" in said


def test_whole_numbers_are_not_silently_taken_for_times(read, frame, path):
    frame.set_axis(2 * frame.index).to_csv(path)
    assert read(path, fs=250, units="mV")[0].fs == 250
    with pytest.raises(EcgError, match="may only count rows"):
        read(path, units="mV")
    frame.to_csv(path, index_label="time")
    with pytest.raises(EcgError, match=r'Head it "time \(ms\)"'):
        read(path, units="mV")
    frame.to_csv(path, index_label="time (ms)")
    assert read(path, units="mV")[0].fs == 1000


def test_one_lead_under_a_form(read, ecg, path):
    form = "Name,A\nSample Rate,250 hertz\n\nLead,Lead I\nUnit,µV\n\n"
    path.write_text(form + "\n".join(f"{1000 * value:.3f}" for value in ecg["I"]), "utf-8")
    record = read(path)[0]
    assert (record.fs, record.leads) == (250, ("I",))
    np.testing.assert_allclose(record["I"], ecg["I"])


@pytest.mark.parametrize("unit", ["æV", "?V", "\ufffdV", "ÂµV", "µV".encode("cp850")])
@pytest.mark.parametrize("form", ["II (%s)", "II_%s", "II %s", "Unit: %s\nII", "II\n%s"])
def test_a_garbled_unit_is_never_taken_for_volts(read, ecg, path, unit, form):
    rows = "\n".join(map(str, ecg["II"] / 1000))  # so small that volts would be plausible
    heading = form.encode() % (unit if isinstance(unit, bytes) else unit.encode())
    path.write_bytes(heading + f"\n{rows}".encode())
    with pytest.raises(EcgError, match="no unit of voltage, or a garbled one"):
        read(path, fs=250)


@pytest.mark.parametrize("blank", ['""', "", "NaN"])
def test_a_gap_in_a_single_column_is_not_closed_up(read, ecg, path, blank):
    cells = list(map(str, ecg["II"]))
    path.write_text("\n".join(["II (mV)", *cells[:500], *[blank] * 100, *cells[600:]]))
    assert read(path, fs=250)[0].gaps == ((2, 2.4),)


@pytest.mark.parametrize(
    ("heading", "values", "last"),
    [
        ("ecg_id", [3, 9], False),
        ("PatientID", ["a", "b"], True),
        ("Subject", [1, 2], True),
        ("who", [17, 4], False),
        ("who", [17, 4], True),
        ("ECG", [1, 2], False),
        ("who", ["Ann", "Bob"], True),
    ],
)
def test_ecgs_one_under_another_are_refused(read, frame, path, heading, values, last):
    def write(ids):
        table = pd.concat([frame] * 2)
        table.insert(12 * last, heading, np.repeat(ids, len(frame)))
        table.to_csv(path, index=False)

    write(values)
    with pytest.raises(
        EcgError, match=f"several ECGs: its column '{heading}' changes at line 1002"
    ):
        read(path, fs=250, units="mV")
    write(values[:1] * 2)
    assert read(path, fs=250, units="mV")[0].duration == 8


def test_other_signs_of_several_ecgs(read, frame, path, tmp_path):
    pd.concat([frame] * 2).to_csv(path)
    with pytest.raises(EcgError, match="go back at line 1002. Save one ECG"):
        read(path, fs=250, units="mV")
    frame.stack().rename_axis(["time (ms)", "what"]).rename("mV").to_csv(path)
    with pytest.raises(EcgError, match="its column 'what' changes"):
        read(path, units="mV")
    with pd.ExcelWriter(tmp_path / "a.xlsx") as book:
        for name in "ab":
            frame[:50].to_excel(book, sheet_name=name)
    with pytest.raises(EcgError, match="2 sheets of samples"):
        read(tmp_path / "a.xlsx", fs=250, units="mV")


def test_what_changes_within_one_ecg_is_no_identifier_and_no_lead(read, ecg, path):
    halves = np.repeat([1, 2], 500)
    columns = {"event_id": halves, "packet": np.arange(1000) // 20, "ECG": ecg["II"]}
    pd.DataFrame(columns | {"ECG_Rate": 70 + halves, "HR": halves}).to_csv(path, index=False)
    record, said = read(path, fs=250, units="mV")
    assert (record.leads, record.duration, said) == (("ECG",), 4, "")


def test_numbers_that_would_overflow_are_refused(read, frame, path):
    (frame * 1e200).to_csv(path, index=False)
    with pytest.raises(EcgError, match="far too large"):
        read(path, fs=250, units="mV")
