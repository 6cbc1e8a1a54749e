/** "PWRX", in the file's header, by which a store is told from any other SQLite file. */
export const APPLICATION_ID = 0x50575258;

export const SCOPES = ['host', 'component', 'workload'] as const;
export type Scope = (typeof SCOPES)[number];

/** A row's `tier`. Each joule is in one row of a table, which moves up a tier as it ages. */
export const TIERS = { minute: 0, hour: 1, day: 2 } as const;

/** A condition that is always true, and lets SQLite use the primary key for a range of `start`. */
export const EVERY_TIER = `tier IN (${Object.values(TIERS).join(', ')})`;

const usageTable = (scope: Scope): string => `
  CREATE TABLE ${scope}_usage (
    tier INTEGER NOT NULL,
    start INTEGER NOT NULL,
    series INTEGER NOT NULL REFERENCES series,
    seconds INTEGER NOT NULL,
    observed_seconds REAL NOT NULL,
    energy_joules REAL NOT NULL,
    estimated_joules REAL NOT NULL,
    cost REAL,
    carbon_grams REAL,
    PRIMARY KEY (tier, start, series)
  ) WITHOUT ROWID;
  CREATE VIEW ${scope}s AS
    SELECT datetime(start, 'unixepoch') AS start_utc, seconds, kind, name, observed_seconds, energy_joules,
      estimated_joules, cost, currency, carbon_grams
    FROM ${scope}_usage JOIN series ON series.id = series;`;

/** The format version is the number of these that have run. One that has been released never changes. */
export const MIGRATIONS = [
  `PRAGMA application_id = ${APPLICATION_ID};
  CREATE TABLE series (
    id INTEGER PRIMARY KEY,
    kind TEXT NOT NULL,
    name TEXT NOT NULL,
    currency TEXT NOT NULL,
    UNIQUE (kind, name, currency)
  );
  ${SCOPES.map(usageTable).join('')}
  CREATE TABLE runs (
    id INTEGER PRIMARY KEY,
    time REAL NOT NULL,
    name TEXT NOT NULL,
    git_commit TEXT,
    machine TEXT NOT NULL,
    energy_joules REAL NOT NULL,
    duration_seconds REAL NOT NULL,
    cost REAL,
    currency TEXT,
    carbon_grams REAL,
    estimated INTEGER NOT NULL,
    flaw TEXT,
    result TEXT NOT NULL
  );`,
  // The part of a row's energy that its `carbon_grams` leave out. Energy without a price has rows of its own.
  SCOPES.map((scope) => `ALTER TABLE ${scope}_usage ADD COLUMN joules_without_carbon REAL NOT NULL DEFAULT 0;`).join(
    '',
  ),
];
