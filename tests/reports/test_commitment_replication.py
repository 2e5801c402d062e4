from stratalloc import reports
from stratalloc.reports.commitments import replication


def test_the_commitment_paper_reproduces_where_it_is_known_to(monkeypatch):
    monkeypatch.setattr(replication, "_ROUNDINGS", 1)  # the verdict "matches" needs none
    report = reports.replicate("commitments")
    verdicts = report.tables["commitments_findings"].frame.set_index("item")["verdict"]
    reproduced = ["Few recessions", "After default", "Static heuristic", "Private risk weight 2"]
    assert set(verdicts[reproduced]) == {"matches"}
    assert verdicts["No autocorrelation"] == "not checked"  # the paper prints no figures
    cells = report.tables["commitments_results"].frame.set_index("figure")
    outcomes = cells[cells["experiment"].str.startswith("Outcomes")]
    main = ["certainty equivalent", "terminal wealth, mean", "default within ten years (%)"]
    assert outcomes.loc[main, "verdict"].tolist() == ["matches"] * 6
    surfaces = report.tables["commitments_surfaces"].frame.set_index("liquid")
    assert (surfaces.loc[0.0, "default_probability"] == 1).all()
    assert (surfaces.loc[1.0, "default_probability"] == 0).all()
