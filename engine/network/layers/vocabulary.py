"""What utilities call their layers and fields. A field's key is the name of its option, as `meter_id_field`."""

from __future__ import annotations

from .layer import Role

_TRANSFORMER = (
    "transformer_id transformer transformer_name transformer_no trafo_id trafo tx_id tx xfmr_id xfmr dt_id "
    "substation_id substation station_id station"
)
_FEEDER = "feeder_id feeder feeder_name feeder_no circuit_id circuit abgang depart ctmt"
_SERVICE_POINT = (
    "service_point_id service_point service_point_no sp_id spid premise_id premises_id premise premise_no premises "
    "service_location_id location_id supply_point_id delivery_point_id connection_point_id connection_id "
    "usage_point_id uprn anschluss_id hausanschluss pdl"
)
_PHASE = "phase phases phasing phase_code phase_designation fase ph fas_con"
_ANY_ID = "id name code"
_ASSET_ID = f"asset_id facility_id {_ANY_ID} cod_id global_id"

# Best first. `fid` is absent on purpose: it changes whenever a file is exported again.
FIELD_NAMES = {
    "meter_id_field": "meter_id meter meter_no meter_nr meter_number meter_serial meter_name serial_number serial_no "
    "serial msn mpan nmi icp ean esiid pod cups prm mprn device_id entity_id metering_point_id metering_point "
    f"service_point_id zaehlernummer zählernummer zaehler_id zaehler zähler compteur bus_id bus_name bus {_ANY_ID} "
    "asset_id facility_id cod_id premise_id",
    "phase_field": _PHASE,
    "meter_transformer_field": f"{_TRANSFORMER} uni_tr_mt uni_tr_d",
    "meter_feeder_field": _FEEDER,
    "meter_service_point_field": _SERVICE_POINT,
    "installed_field": "installed install_date installation_date date_installed installed_on installed_at valid_from "
    "start_date from_date einbaudatum einbau date_pose",
    "removed_field": "removed removal_date remove_date date_removed removed_on removed_at valid_to valid_until "
    "end_date to_date ausbaudatum ausbau date_depose",
    "service_point_id_field": f"{_SERVICE_POINT} {_ASSET_ID}",
    "line_id_field": f"line_id cable_id segment_id section_id conductor_id asset_id facility_id {_ANY_ID} global_id "
    "cod_id",
    "state_field": "state switch_state normal_state normal_status normal_position closed is_closed open is_open "
    "normally_open status in_service",
    "feeder_id_field": _FEEDER,
    "line_transformer_field": f"{_TRANSFORMER} uni_tr_mt uni_tr_d",
    "known_field": "known surveyed verified",
    "level_field": "kv voltage_kv vn_kv nominal_kv voltage_level nominal_voltage operating_voltage voltage voltage_v "
    "volts spannungsebene spannung niveau_tension tension tensao level",
    "life_cycle_field": "life_cycle life_cycle_status life_cycle_state asset_status construction_status "
    "betriebsstatus status etat",
    "from_node_field": "from_node from_node_id from_bus from_id start_node node_from node_1 bus_1 pac_1 von_knoten",
    "to_node_field": "to_node to_node_id to_bus to_id end_node node_to node_2 bus_2 pac_2 nach_knoten",
    "cable_type_field": "cable_type conductor_type std_type line_code kabeltyp tip_cnd cable_size conductor_size",
    "line_phase_field": f"{_PHASE} phase_count number_of_phases",
    "line_kind_field": "line_kind usage function asset_group subtype line_type kind type",
    "transformer_id_field": f"{_TRANSFORMER} asset_id facility_id {_ANY_ID} cod_id",
    "hv_meter_field": "hv_meter hv_meter_id mv_meter primary_meter",
    "lv_meter_field": "lv_meter lv_meter_id secondary_meter",
    "transformer_phase_field": f"{_PHASE} fas_con_p",
    "kva_field": "kva rated_kva rating_kva size_kva sn_kva kva_rating pot_nom",
    "switch_id_field": f"switch_id switch fuse_id link_id device_id {_ASSET_ID}",
    "switch_state_field": "normal_state normal_position normal_status normally_open normal_open switch_state state "
    "open is_open closed is_closed position schaltzustand p_n_ope status",
    "switch_line_field": "line_id cable_id conductor_id",
    "cabinet_id_field": f"cabinet_id cabinet joint_id pillar_id box_id {_ASSET_ID}",
}
ADDRESS_NAMES = "address full_address street_address service_address addr adresse anschrift direccion endereco"
STREET_NAMES = "street street_name strasse straße house_number house_no hausnummer"

_CUSTOMER = {"phase": "phase_field", "transformer_id": "meter_transformer_field", "feeder_id": "meter_feeder_field"}
_ASSET = {"life_cycle": "life_cycle_field"}
_WIRED = _ASSET | {"level": "level_field", "from_node": "from_node_field", "to_node": "to_node_field"}
_LINE = _WIRED | {
    "id": "line_id_field",
    "state": "state_field",
    "feeder_id": "feeder_id_field",
    "transformer_id": "line_transformer_field",
    "known": "known_field",
    "cable_type": "cable_type_field",
    "phase": "line_phase_field",
    "kind": "line_kind_field",
}
# For each role, what its layers may hold, and the key of that field.
FIELD_KEYS: dict[Role, dict[str, str]] = {
    "meters": {"id": "meter_id_field", **_CUSTOMER, "service_point": "meter_service_point_field"}
    | {"installed": "installed_field", "removed": "removed_field", **_ASSET},
    "service_points": {"id": "service_point_id_field", **_CUSTOMER, **_ASSET},
    "mains": _LINE,
    "services": _LINE,
    "mv_cables": _LINE,
    "switches": {"id": "switch_id_field", "state": "switch_state_field", "line": "switch_line_field", **_WIRED},
    "cabinets": {"id": "cabinet_id_field", **_ASSET},
    "transformers": {"id": "transformer_id_field", "hv_meter": "hv_meter_field", "lv_meter": "lv_meter_field"}
    | {"phase": "transformer_phase_field", "kva": "kva_field", **_ASSET},
    "feeder_heads": {"feeder_id": "feeder_id_field", "id": "line_id_field"},
    "cable_types": {},
    "unused": {},
}

# Words in layers' names and fields' values. A word of up to four letters must stand alone; a longer may be a part.
METER_WORDS = "meter meters zaehler zähler compteur medidor contador ami"
SERVICE_POINT_WORDS = (
    "servicepoint servicelocation premise customer consumer supplypoint deliverypoint connectionpoint usagepoint "
    "hausanschluss anschlusspunkt pdl ucbt load loads"
)
CABLE_WORDS = (
    "feeder cable line lines conductor main mains kabel leitung ligne linea tramo troncon secondar overhead "
    "underground wire wires circuit ssdbt"
)
SERVICE_WORDS = "service drop drops hausanschluss anschluss branchement acometida ramal ramlig"
MAIN_WORDS = "main mains distributor trunk"
MV_WORDS = "mv mt ms hv ht hs hta ehv medium primar pri mittelspannung hochspannung highvoltage moyenne media ssdmt"
LV_WORDS = "lv bt ns nsp lt bta ls low lowvoltage secondar sec niederspannung basse baja baixa ssdbt"
SWITCH_WORDS = (
    "switch fuse fuses link links breaker recloser disconnect isolator sectionali openpoint nop schalter sicherung "
    "trennstelle interrupteur fusible seccionador chave unsebt unsemt"
)
CABINET_WORDS = "cabinet joint pillar linkbox junction pedestal splice kvs verteiler muffe coffret armoire caja"
STATION_WORDS = "station poste kiosk sub"
TRANSFORMER_WORDS = f"transform trafo xfmr tx untrmt untrd {STATION_WORDS}"
HEAD_WORDS = "head heads feeder source"
CABLE_TYPE_WORDS = "cabletype conductortype linecode linetype stdtype catalog kabeltyp"
OTHER_WORDS = (
    "road roads street highway building parcel boundar district area areas zone zones pole poles tower duct ducts "
    "conduit trench manhole annotation anno label dimension light lights lighting water gas sewer telecom fibre fiber "
    "tree trees river contour address capacitor regulator arrester earthing layerstyles attach strasse gebaeude"
)
READING_WORDS = "reading voltages measurement interval timeseries"
