"""The limits of the services. Those of problems and files are in ``hullmpc.limits``."""

#: A gRPC message to or from an agent.
AGENT_MESSAGE_BYTES = 4 * 2**20
#: A gRPC message to or from a coordinator, and so a submitted scenario.
COORDINATOR_MESSAGE_BYTES = 16 * 2**20
#: A ZeroMQ frame. An output takes under 100 bytes, and the longest path just fits.
FRAME_BYTES = 2**18
#: Frames that an agent keeps for steps and rounds that it has not begun, and their numbers in all.
EARLY_MESSAGES, EARLY_NUMBERS = 4096, 500_000
#: An agent's id or a run's id, in characters, where it becomes a label or a log field.
LABEL_LENGTH = 200
#: Solve calls that an agent serves at once.
SOLVES = 16
#: Controllers that an agent keeps for later Solve calls.
KEPT_CONTROLLERS = 16
#: Agents in a run whose agents are processes or containers.
FLEET_AGENTS = 10_000
QUEUED_RUNS = 100
#: Clients that watch runs at once.
WATCHERS = 64
#: HTTP requests served at once.
HTTP_REQUESTS = 32
#: A scenario that is uploaded in pieces, and how many of them a coordinator receives at once.
UPLOAD_BYTES, UPLOADS = 256 * 2**20, 2
#: The memory of the queued scenarios, beyond which a coordinator takes no further run.
QUEUED_BYTES = 256 * 2**20
