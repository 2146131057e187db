-- A database as the first release left it. It must open in every later one, so it never changes.
PRAGMA application_id = 1970172784;
PRAGMA user_version = 1;
CREATE TABLE events (
    id INTEGER PRIMARY KEY AUTOINCREMENT, key TEXT NOT NULL UNIQUE, site TEXT NOT NULL, state TEXT NOT NULL,
    ongoing INTEGER NOT NULL, recording TEXT, updated_unix_s REAL NOT NULL, event_json TEXT NOT NULL
);
CREATE INDEX events_by_site ON events (site, id);
CREATE TABLE states (
    id INTEGER PRIMARY KEY AUTOINCREMENT, site TEXT NOT NULL, state TEXT NOT NULL, reason TEXT NOT NULL,
    time_gps TEXT, recorded_unix_s REAL NOT NULL
);
CREATE INDEX states_by_site ON states (site, id);
CREATE TABLE announced (site TEXT PRIMARY KEY, state TEXT NOT NULL);
CREATE TABLE baselines (site TEXT PRIMARY KEY, baselines_json TEXT NOT NULL);
CREATE TABLE outbox (
    id INTEGER PRIMARY KEY AUTOINCREMENT, key TEXT NOT NULL, target TEXT NOT NULL, alert_json TEXT NOT NULL,
    UNIQUE (key, target)
);
INSERT INTO events VALUES (1, 'aa', 'pier', 'suspect', 0, NULL, 1739258603.0, '{"state":"suspect","start_gps":"2025-02-11T07:23:23","end_gps":"2025-02-11T07:23:23","ongoing":false,"reason":"disturbed_tracks","satellites":[],"receivers":[]}');
INSERT INTO events VALUES (2, 'bb', 'pier', 'spoofed', 1, '20250211T072323-pier-0a1b2c', 1739258604.0, '{"state":"spoofed","start_gps":"2025-02-11T07:23:24","end_gps":"2025-02-11T07:24:00","ongoing":true,"reason":"common_source","satellites":["G01"],"receivers":[{"name":"a","false_position":{"time_gps":"2025-02-11T07:24:00","lat_deg":0.0,"lon_deg":0.0,"height_m":30.0,"x_m":6378167.0,"y_m":0.0,"z_m":0.0},"trusted_position":null,"distance_m":null,"max_distance_m":null,"clock_shift_m":null,"clock_shift_time_gps":null,"max_clock_shift_m":null}]}');
INSERT INTO states VALUES (1, 'pier', 'unverified', 'no_data', NULL, 1739258000.0), (2, 'pier', 'spoofed', 'common_source', '2025-02-11T07:23:24', 1739258604.0);
INSERT INTO baselines VALUES ('pier', '{"[[\"a\", \"a\", null, false], [\"b\", \"b\", null, false]]": {"epochs": 30, "status": 3, "reference_m": [1.0, 2.0, 3.0], "jumps_m": [0.0, 0.0, 0.0], "start_a_m": [6378137.0, 0.0, 0.0], "start_b_m": [6378136.0, -2.0, -3.0]}}');
INSERT INTO announced VALUES ('pier', 'spoofed');
INSERT INTO outbox VALUES (1, 'cc', '0123456789abcdef', '{"schema_version":1,"id":"cc","site":"pier","state":"spoofed"}');
