-- The public views. They are created again whenever a file here changes, and may only gain columns.

CREATE OR REPLACE MACRO store.is_stale(its_stage, its_name, its_day) AS
    its_day > coalesce(
        (SELECT max(n.valid_through) FROM store.nodes n WHERE n.stage = its_stage AND n.name = its_name),
        DATE '0001-01-01');

CREATE OR REPLACE VIEW format_version AS SELECT version FROM store.format;
CREATE OR REPLACE VIEW runs AS SELECT * FROM store.runs;
CREATE OR REPLACE VIEW computations AS SELECT * FROM store.computations;
