from stratalloc import reports


def test_the_commitment_paper_reproduces_where_it_is_known_to():
    report = reports.replicate("commitments")
    verdicts = report.tables["commitments_findings"].frame.set_index("item")["verdict"]
    reproduced = ["Outcomes, deep kernel", "Outcomes, grid", "Few recessions", "After default"]
    reproduced += ["Static heuristic", "No autocorrelation", "Private risk weight 2"]
    assert set(verdicts[reproduced]) == {"matches"}
    assert verdicts["Blind to recessions"] == "differs"
    surfaces = report.tables["commitments_surfaces"].frame.set_index("liquid")
    assert (surfaces.loc[0.0, "default_probability"] == 1).all()
    assert (surfaces.loc[1.0, "default_probability"] == 0).all()
