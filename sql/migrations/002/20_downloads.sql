ALTER TABLE store.actions ADD COLUMN is_downloaded BOOLEAN DEFAULT false;
