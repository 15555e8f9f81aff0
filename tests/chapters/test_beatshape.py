from ecglib.datasets.annotated import load_ludb
from ecglib.methods.beatshape.cardiology import LAST_TUNING_RECORD


def test_within_10_ms_of_the_cardiologists_on_records_not_used_for_tuning(shared, defined_in):
    marked = load_ludb(shared / "data" / "ludb")
    marked = [m for m in marked if int(m.record.name) > LAST_TUNING_RECORD]
    errors = defined_in("beatshape_experiments")["delineation_errors"](marked)
    assert len(errors) > 0.99 * sum(len(m.peaks) for m in marked) > 200
    assert (errors[["onset", "offset"]].abs().mean() < 10).all()
