// The limits that trade completeness for time and memory. docs/internals/analysis.md has a table of them, and
// a test keeps that table equal to this file. The limits that apply to a single file are in `summary/`.
//
// The size of code is measured in the constraints of its summary. A "step" is one job of the worklist, or one
// value that is offered to a value set or passed to a listener.

// Source files

/** Megabytes. A larger file is almost always a bundle or generated data, and is skipped. */
export const MAX_FILE_MEGABYTES = 2;
/** Characters per line, on average. A file with longer lines is taken to be minified, and is skipped. */
export const MINIFIED_LINE_LENGTH = 400;
/** Characters. Up to this length, long lines are not taken as a sign that a file is minified. */
export const MINIFIED_FILE_LENGTH = 2000;

// Budget

/** Steps per constraint in the default budget. Directus, the largest benchmark app, needs a third of it. */
export const STEPS_PER_CONSTRAINT = 50;
/** Steps. The smallest default budget, because small apps have a larger object capacity to pay for. */
export const MIN_BUDGET = 2_000_000;
/** Multiple of the budget. The solver stops there, and until then still propagates functions. */
export const BUDGET_OVERRUN_FACTOR = 2;

// Capacity of value sets

/**
 * Constraints times objects. The solver's work grows with that product, so the object capacity of a value set
 * is this number divided by the app's constraints, and a smaller app gets a larger capacity.
 */
export const OBJECT_CAPACITY_POOL = 160_000;
/** Plain objects per value set. Keeps large apps fast. Also used for the retry after an exceeded budget. */
export const MIN_OBJECT_CAPACITY = 3;
/** Plain objects per value set. Bounds the capacity in a small app, where the pool would allow hundreds. */
export const MAX_OBJECT_CAPACITY = 32;
/** Strings per value set. Most strings are data, so further strings are widened to "any string". */
export const STRING_CAPACITY = 6;
/** Low-priority library values per value set. Query results and the like would otherwise reach everywhere. */
export const LIBRARY_VALUE_CAPACITY = 3;
/**
 * Further values that a saturated set accepts. A set that has reached its object capacity is probably a merge
 * point, so the functions that it accepts are capped as well.
 */
export const SATURATED_CAPACITY = 24;
/** Strings in the set of an array's elements. The array may be a table of routes or event names. */
export const ELEMENT_STRING_CAPACITY = 64;
/** Multiple of the object capacity in the set of an array's elements. The array may be a table of routes. */
export const ELEMENT_OBJECT_FACTOR = 2;
/** Functions remembered per object. The list is copied to each enclosing object, so it has to stay short. */
export const MAX_FUNCTIONS_PER_OBJECT = 16;

// Size of abstract values

/** Characters. A longer concatenation becomes "any string", which ends a concatenation in a loop. */
export const MAX_CONCAT_LENGTH = 200;
/** Array index. An element that is shifted further loses its index, which ends recursive `f(x, ...args)`. */
export const MAX_SHIFTED_INDEX = 12;
/** Property names in the path of a library's export. Ends the paths that `node = node.next` would create. */
export const MAX_EXPORT_PATH = 3;
/**
 * `new` expressions per class that get an object of their own. Each object repeats the work on its fields.
 */
export const MAX_ALLOCATION_SITES = 4;

// Context sensitivity

/** Levels of clones within clones. The number of clones can grow exponentially with the depth. */
export const MAX_CLONE_DEPTH = 3;
/** Clones per loop body or callback. Large enough for a table of routes. Further elements share a context. */
export const MAX_ELEMENT_CLONES = 200;
/** Constraints. A larger inherited method costs too much to analyse once for each subclass. */
export const MAX_INHERITED_METHOD_SIZE = 60;
/** Constraints that may be cloned in all. After that, only calls that are not within a clone are cloned. */
export const CLONE_ALLOWANCE = 20_000;
/** Constraints per constraint of the app. Added to the clone allowance, so that it scales with the app. */
export const CLONE_ALLOWANCE_PER_CONSTRAINT = 0.25;

// Models and fallbacks

/** Calls that models derive from each other. Ends a cycle such as `f = f.bind(this)`. */
export const MAX_MODEL_DEPTH = 5;
/** Arguments that a model passes when it does not know their number. Express's error handlers take four. */
export const ASSUMED_ARGUMENTS = 4;
/** Parameters that dependency injection fills by position. The models cannot tell how many there are. */
export const MAX_INJECTED_PARAMETERS = 12;
/** Methods of one name that an unresolved call is linked to. A more common name gives mostly false edges. */
export const MAX_NAME_MATCHES = 2;
/** Full paths per route. Routers that are mounted in several places multiply the paths at each level. */
export const MAX_ROUTE_PATHS = 50;

// Building the call graph

/** Nested wrappers that are removed to find a route's own handler. Ends a wrapper that wraps itself. */
export const MAX_UNWRAP_DEPTH = 5;
/** Entry points. A last handler that more of them share may be a common response sender. */
export const SHARED_HANDLER_USES = 3;
/**
 * Ratio of uses. A middleware replaces a shared handler only if the handler is over this much more common.
 */
export const SHARED_HANDLER_RATIO = 3;

// Pointcuts

/** Characters. A longer string argument may be a whole SQL statement, which would soon be edited. */
export const MAX_POINTCUT_TEXT_LENGTH = 120;
/** Enclosing functions that are tried as `within`. Each one repeats the search for a unique pointcut. */
export const MAX_POINTCUT_SCOPES = 2;

// Debug log

/** Edges and values that the debug log records. Keeps its memory to a few hundred megabytes. */
export const MAX_LOG_RECORDS = 2_000_000;
/** Value sets that the debug log explains. A common name can match thousands. */
export const MAX_LOG_SETS = 20;
/** Values that the debug log explains per set. A merge point can hold hundreds. */
export const MAX_LOG_VALUES = 10;
/** Constraints that the debug log prints per value. A longer chain is printed without its middle. */
export const MAX_LOG_STEPS = 30;
/** Characters per line of the debug log. Names and strings from the app's source can have any length. */
export const MAX_LOG_LINE_LENGTH = 240;
