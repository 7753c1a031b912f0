-- The index of a database. Times are seconds since 1970, and a station is NET.STA.

CREATE TABLE events (
    event INTEGER PRIMARY KEY, time REAL, latitude REAL, longitude REAL, depth REAL, magnitude REAL
);

-- Stations that have raw records or receiver functions.
CREATE TABLE stations (
    station TEXT PRIMARY KEY, latitude REAL, longitude REAL, elevation REAL, records INTEGER NOT NULL DEFAULT 0
) WITHOUT ROWID;

-- The channel epochs of the stored metadata.
CREATE TABLE epochs (
    station TEXT, location TEXT, channel TEXT, start REAL, end REAL, azimuth REAL, dip REAL, sampling_rate REAL
);
CREATE INDEX epochs_by_station ON epochs (station);

-- The current files. Raw segments have an empty recipe.
CREATE TABLE segments (station TEXT, recipe TEXT, name TEXT, PRIMARY KEY (station, recipe, name)) WITHOUT ROWID;

-- Raw records that are stored.
CREATE TABLE records (station TEXT, phase TEXT, event INTEGER, PRIMARY KEY (station, phase, event)) WITHOUT ROWID;

-- Candidates that gave no raw record. No file holds these. `centre` is the last that was asked, at the time
-- `asked`; `offer` is a hash of all the channels and centres that there were to ask.
CREATE TABLE misses (
    station TEXT, phase TEXT, event INTEGER, reason TEXT, centre TEXT, asked INTEGER, offer INTEGER,
    PRIMARY KEY (station, phase, event)
) WITHOUT ROWID;

-- The centres that a station's records came from. `listing` is a hash of the channel epochs that the centre
-- listed when its responses were last fetched, at the time `fetched`.
CREATE TABLE descriptions (
    station TEXT, centre TEXT, listing INTEGER, fetched INTEGER, PRIMARY KEY (station, centre)
) WITHOUT ROWID;

-- What each recipe made of each record, and the counts of that. Misses are counted under the empty recipe.
CREATE TABLE outcomes (
    station TEXT, recipe TEXT, event INTEGER, reason TEXT, PRIMARY KEY (station, recipe, event)
) WITHOUT ROWID;
CREATE TABLE tallies (
    station TEXT, recipe TEXT, reason TEXT, count INTEGER, PRIMARY KEY (station, recipe, reason)
) WITHOUT ROWID;

-- A station's receiver functions of one recipe. `state` is a hash of the inputs that they are up to date
-- with; the rest lets a stack be planned without opening a file.
CREATE TABLE rf_sets (
    station TEXT, recipe TEXT, phase TEXT, state TEXT, count INTEGER,
    latitude REAL, longitude REAL, spread REAL, top REAL, max_slowness REAL,
    PRIMARY KEY (recipe, station)
) WITHOUT ROWID;
CREATE INDEX rf_sets_by_station ON rf_sets (station);

-- Imported files that wait for metadata which the user has yet to give.
CREATE TABLE waiting_files (path TEXT PRIMARY KEY, reason TEXT) WITHOUT ROWID;

-- Events whose revised origin has yet to reach a station's raw segments, or that got a neighbour in time.
CREATE TABLE revisions (station TEXT, event INTEGER, PRIMARY KEY (station, event)) WITHOUT ROWID;
