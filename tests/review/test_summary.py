import tbcore
from tbcore.review.summary import summary


def test_a_corrected_value_is_reported_once(tmp_path, closed_form):
    (tmp_path / "fix.csv").write_text("iso3,year,c_newinc\nXAQ,2024,20111\n")
    lines = summary(tbcore.estimate(inputs=[tmp_path / "fix.csv"], overrides=closed_form)).splitlines()
    (change,) = [line for line in lines if "replaced" in line]
    assert change.startswith("fix.csv") and "20111" in change


def test_of_the_notes_on_whos_files_only_an_altered_file_is_shown(closed_form_run):
    run = tbcore.open_run(closed_form_run.folder)
    run.data.files.append({"name": "tb.rda", "origin": "who"})
    run.data.notes += [
        "tb.rda: 2 rows were left out.",
        "tb.rda is not the pinned file: its checksum differs.",
    ]
    assert "not the pinned file" in summary(run) and "2 rows" not in summary(run)
