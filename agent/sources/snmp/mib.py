"""The standard OIDs that the code itself needs. Those of parameters are in the profiles."""

SYS_DESCR = "1.3.6.1.2.1.1.1.0"
SYS_UPTIME = "1.3.6.1.2.1.1.3.0"
SYS_NAME = "1.3.6.1.2.1.1.5.0"

IF_ENTRY = "1.3.6.1.2.1.2.2.1"
IF_INDEX = f"{IF_ENTRY}.1"
IF_DESCR = f"{IF_ENTRY}.2"
IF_TYPE = f"{IF_ENTRY}.3"
IF_ADMIN_STATUS = f"{IF_ENTRY}.7"
IF_OPER_STATUS = f"{IF_ENTRY}.8"
IF_X_ENTRY = "1.3.6.1.2.1.31.1.1.1"
IF_NAME = f"{IF_X_ENTRY}.1"
IF_ALIAS = f"{IF_X_ENTRY}.18"
IF_DISCONTINUITY = f"{IF_X_ENTRY}.19"
UP, DOWN, TESTING, UNKNOWN = 1, 2, 3, 4
IF_STATES = dict(
    enumerate(("up", "down", "testing", "unknown", "dormant", "notPresent", "lowerLayerDown"), 1)
)

ENTITY_DESCR = "1.3.6.1.2.1.47.1.1.1.1.2"
ENTITY_CONTAINED_IN = "1.3.6.1.2.1.47.1.1.1.1.4"
ENTITY_NAME = "1.3.6.1.2.1.47.1.1.1.1.7"

TRAP_OID = "1.3.6.1.6.3.1.1.4.1.0"
LINK_DOWN = "1.3.6.1.6.3.1.1.5.3"
LINK_UP = "1.3.6.1.6.3.1.1.5.4"
