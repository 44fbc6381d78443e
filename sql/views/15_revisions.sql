CREATE OR REPLACE VIEW revision_history AS SELECT * EXCLUDE (reported_on) FROM store.revisions;

COMMENT ON COLUMN revision_history.kind IS
    'price_changed, price_removed, price_added, cause, or the view whose results changed.';
COMMENT ON COLUMN revision_history.subject IS 'The asset, universe, model, portfolio or book.';
COMMENT ON COLUMN revision_history.first_date IS 'The first day that it touches.';
COMMENT ON COLUMN revision_history.days IS 'How many days changed.';
COMMENT ON COLUMN revision_history.date IS 'The day of the largest change.';
COMMENT ON COLUMN revision_history.old IS 'The figure of that day, as it was.';
COMMENT ON COLUMN revision_history.new IS 'The figure of that day, as it is.';
COMMENT ON COLUMN revision_history.detail IS 'The announcement, in words.';
