CREATE OR REPLACE VIEW marginal_fits AS
    SELECT * EXCLUDE (superseded_by), store.is_stale('model', 'marginal_fits', model, as_of) AS stale
    FROM store.marginal_fits WHERE superseded_by IS NULL;
CREATE OR REPLACE VIEW marginal_parameters AS
    SELECT * EXCLUDE (superseded_by), store.is_stale('model', 'marginal_fits', model, as_of) AS stale
    FROM store.marginal_parameters WHERE superseded_by IS NULL;
CREATE OR REPLACE VIEW dependence_fits AS
    SELECT * EXCLUDE (superseded_by), store.is_stale('model', 'dependence_fits', model, as_of) AS stale
    FROM store.dependence_fits WHERE superseded_by IS NULL;
CREATE OR REPLACE VIEW dependence_parameters AS
    SELECT * EXCLUDE (superseded_by), store.is_stale('model', 'dependence_fits', model, as_of) AS stale
    FROM store.dependence_parameters WHERE superseded_by IS NULL;
