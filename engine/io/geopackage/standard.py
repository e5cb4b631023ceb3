"""The tables and triggers that the GeoPackage standard (1.2) and QGIS prescribe. `$name` is an identifier."""

WGS84 = (
    'GEOGCS["WGS 84",DATUM["WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]],PRIMEM["Greenwich",0],'
    'UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","4326"]]'
)
REQUIRED_SYSTEMS = (
    ("Undefined Cartesian SRS", -1, "NONE", -1, "undefined"),
    ("Undefined geographic SRS", 0, "NONE", 0, "undefined"),
    ("WGS 84 geodetic", 4326, "EPSG", 4326, WGS84),
)
ADD_SYSTEM = """INSERT OR IGNORE INTO gpkg_spatial_ref_sys
    (srs_name, srs_id, organization, organization_coordsys_id, definition) VALUES (?, ?, ?, ?, ?)"""

NEW_FILE = ("PRAGMA application_id = 1196444487", "PRAGMA user_version = 10200")  # "GPKG", 1.2
CORE_TABLES = (
    """CREATE TABLE IF NOT EXISTS gpkg_spatial_ref_sys (
        srs_name TEXT NOT NULL, srs_id INTEGER NOT NULL PRIMARY KEY, organization TEXT NOT NULL,
        organization_coordsys_id INTEGER NOT NULL, definition TEXT NOT NULL, description TEXT)""",
    """CREATE TABLE IF NOT EXISTS gpkg_contents (
        table_name TEXT NOT NULL PRIMARY KEY, data_type TEXT NOT NULL, identifier TEXT UNIQUE,
        description TEXT DEFAULT '', last_change DATETIME NOT NULL DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ','now')),
        min_x DOUBLE, min_y DOUBLE, max_x DOUBLE, max_y DOUBLE, srs_id INTEGER,
        CONSTRAINT fk_gc_r_srs_id FOREIGN KEY (srs_id) REFERENCES gpkg_spatial_ref_sys(srs_id))""",
    """CREATE TABLE IF NOT EXISTS gpkg_geometry_columns (
        table_name TEXT NOT NULL, column_name TEXT NOT NULL, geometry_type_name TEXT NOT NULL,
        srs_id INTEGER NOT NULL, z TINYINT NOT NULL, m TINYINT NOT NULL,
        CONSTRAINT pk_geom_cols PRIMARY KEY (table_name, column_name),
        CONSTRAINT uk_gc_table_name UNIQUE (table_name),
        CONSTRAINT fk_gc_tn FOREIGN KEY (table_name) REFERENCES gpkg_contents(table_name),
        CONSTRAINT fk_gc_srs FOREIGN KEY (srs_id) REFERENCES gpkg_spatial_ref_sys (srs_id))""",
    """CREATE TABLE IF NOT EXISTS gpkg_extensions (
        table_name TEXT, column_name TEXT, extension_name TEXT NOT NULL, definition TEXT NOT NULL,
        scope TEXT NOT NULL, CONSTRAINT ge_tce UNIQUE (table_name, column_name, extension_name))""",
    "CREATE TABLE IF NOT EXISTS gpkg_ogr_contents (table_name TEXT NOT NULL PRIMARY KEY, feature_count INTEGER)",
)
ADD_CONTENTS = """INSERT INTO gpkg_contents
    (table_name, data_type, identifier, description, last_change) VALUES (?, 'attributes', ?, ?, ?)"""
GEOMETRY_COLUMN = """SELECT column_name, upper(geometry_type_name), srs_id, z, m, definition,
    CASE upper(organization) WHEN 'NONE' THEN '' ELSE upper(organization) || ':' || organization_coordsys_id END
    FROM gpkg_geometry_columns JOIN gpkg_spatial_ref_sys USING (srs_id) WHERE table_name = ? COLLATE NOCASE"""
REGISTERS = ("gpkg_geometry_columns", "gpkg_extensions", "gpkg_ogr_contents", "gpkg_contents")

# GDAL's count of each table's features, under the names that GDAL gives its triggers.
COUNT_TRIGGER = """CREATE TRIGGER $trigger AFTER {event} ON $table BEGIN UPDATE gpkg_ogr_contents
    SET feature_count = feature_count {step} WHERE lower(table_name) = lower({name}); END"""
COUNT_STEPS = {"insert": "+ 1", "delete": "- 1"}

ADD_INDEX_EXTENSION = """INSERT INTO gpkg_extensions VALUES
    (?, ?, 'gpkg_rtree_index', 'http://www.geopackage.org/spec120/#extension_rtree', 'write-only')"""
_ADD = """INSERT OR REPLACE INTO $index VALUES
    (NEW.$fid, ST_MinX(NEW.$geom), ST_MaxX(NEW.$geom), ST_MinY(NEW.$geom), ST_MaxY(NEW.$geom));"""
_MOVE = """UPDATE $index SET minx = ST_MinX(NEW.$geom), maxx = ST_MaxX(NEW.$geom),
    miny = ST_MinY(NEW.$geom), maxy = ST_MaxY(NEW.$geom) WHERE id = NEW.$fid;"""
_REMOVE = "DELETE FROM $index WHERE id = OLD.$fid;"
_REMOVE_BOTH = "DELETE FROM $index WHERE id IN (OLD.$fid, NEW.$fid);"
_SHAPED = "(NEW.$geom NOTNULL AND NOT ST_IsEmpty(NEW.$geom))"
_SHAPELESS = "(NEW.$geom ISNULL OR ST_IsEmpty(NEW.$geom))"
INDEX_TRIGGERS = {  # name: event, condition, action
    "insert": ("INSERT", _SHAPED, _ADD),
    "update1": ("UPDATE OF $geom", "OLD.$fid = NEW.$fid AND " + _SHAPED, _ADD),
    "update2": ("UPDATE OF $geom", "OLD.$fid = NEW.$fid AND " + _SHAPELESS, _REMOVE),
    "update3": ("UPDATE", "OLD.$fid != NEW.$fid AND " + _SHAPED, _REMOVE + _ADD),
    "update4": ("UPDATE", "OLD.$fid != NEW.$fid AND " + _SHAPELESS, _REMOVE_BOTH),
    "delete": ("DELETE", "OLD.$geom NOTNULL", _REMOVE),
}
VERSION_1_4 = 10400  # from which a file must have these instead
INDEX_TRIGGERS_1_4 = {name: INDEX_TRIGGERS[name] for name in ("insert", "update2", "update4", "delete")} | {
    "update5": INDEX_TRIGGERS["update3"],
    "update6": ("UPDATE OF $geom", f"OLD.$fid = NEW.$fid AND {_SHAPED} AND {_SHAPED.replace('NEW', 'OLD')}", _MOVE),
    "update7": ("UPDATE OF $geom", f"OLD.$fid = NEW.$fid AND {_SHAPED} AND {_SHAPELESS.replace('NEW', 'OLD')}", _ADD),
}

STYLE_TABLE = """CREATE TABLE IF NOT EXISTS layer_styles (
    id INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, f_table_catalog TEXT(256), f_table_schema TEXT(256),
    f_table_name TEXT(256), f_geometry_column TEXT(256), styleName TEXT(30), styleQML TEXT, styleSLD TEXT,
    useAsDefault BOOLEAN, description TEXT, owner TEXT(30), ui TEXT(30), update_time DATETIME)"""
ADD_STYLE = """INSERT INTO layer_styles
    (f_table_catalog, f_table_schema, f_table_name, f_geometry_column, styleName, styleQML, styleSLD,
     useAsDefault, description, owner, update_time) VALUES ('', '', ?, ?, ?, ?, '', ?, ?, ?, ?)"""
