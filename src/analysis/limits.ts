// The limits of the call-graph analysis, which trade completeness for time and memory.
// docs/internals/analysis.md has a table of them, and a test keeps that table equal to this file. The limits
// that apply to a single file are in `summary/`.
//
// The size of code is measured in "constraints", the simple statements (copy, property read, call and so on)
// that the analysis reduces it to. A "value set" holds the values that a variable may have, and the "solver"
// propagates values between the sets. Its work is measured in "steps". A step is one job from the solver's
// worklist, or one value that is sent to a value set or to a listener on a set.

// Source files

/** A larger file is almost always a bundle or generated data, and is skipped. */
export const MAX_FILE_MEGABYTES = 2;
/** A file whose average line has more characters is taken to be minified, and is skipped. */
export const MINIFIED_LINE_LENGTH = 400;
/** In a file of up to this many characters, long lines are not taken as a sign that it is minified. */
export const MINIFIED_FILE_LENGTH = 2000;

// Budget

/**
 * The default budget, in steps per constraint of the app. The budget is the number of steps that the solver
 * may take at full precision. The largest app in the benchmarks, Directus, uses a third of its default
 * budget.
 */
export const STEPS_PER_CONSTRAINT = 50;
/**
 * The smallest default budget, in steps. A small app needs more steps per constraint than a large app,
 * because its value sets may hold more objects (see `OBJECT_CAPACITY_POOL`).
 */
export const MIN_BUDGET = 2_000_000;
/**
 * The solver stops when its steps exceed this multiple of the budget. Between the budget and that point, it
 * still propagates functions, but drops most strings and data objects.
 */
export const BUDGET_OVERRUN_FACTOR = 2;

// Capacity of value sets

/**
 * Divided by the app's number of constraints, this gives the object capacity: the number of plain objects
 * that a value set accepts. The solver's work grows with constraints times capacity, so a smaller app can
 * afford more.
 */
export const OBJECT_CAPACITY_POOL = 160_000;
/**
 * The smallest object capacity, which large apps get. If an analysis with a larger capacity exceeds its
 * budget, it is run again with this capacity.
 */
export const MIN_OBJECT_CAPACITY = 3;
/** The largest object capacity. For a small app, `OBJECT_CAPACITY_POOL` alone would allow hundreds. */
export const MAX_OBJECT_CAPACITY = 32;
/** Strings per value set. Most strings are data, so further strings are widened to "any string". */
export const STRING_CAPACITY = 6;
/**
 * The number of placeholders that a value set accepts for data from libraries, such as query results. Without
 * a limit, these placeholders would spread to almost every set.
 */
export const LIBRARY_VALUE_CAPACITY = 3;
/**
 * A value set that has exceeded its object capacity still accepts functions, and objects that contain a
 * function. It accepts only this many of them, because such a full set probably mixes unrelated values.
 */
export const SATURATED_CAPACITY = 24;
/**
 * The number of strings that an array accepts. It is higher than `STRING_CAPACITY`, because the array may be
 * a table of routes or event names.
 */
export const ELEMENT_STRING_CAPACITY = 64;
/** An array accepts this multiple of the object capacity, because it may be a table of routes. */
export const ELEMENT_OBJECT_FACTOR = 2;
/**
 * Each object has a list of the functions that it contains at any depth, and this is the list's maximum
 * length. The list is copied to each enclosing object, so it has to stay short.
 */
export const MAX_FUNCTIONS_PER_OBJECT = 16;

// Size of abstract values

/**
 * A concatenated string with more characters than this is widened to "any string", so that a string that is
 * built in a loop cannot grow forever.
 */
export const MAX_CONCAT_LENGTH = 200;
/**
 * Spreading shifts indices: in `f(x, ...args)`, `args[0]` becomes argument 1. An element that would be
 * shifted beyond this index is treated as having an unknown index. Otherwise a recursive call would shift
 * indices forever.
 */
export const MAX_SHIFTED_INDEX = 12;
/**
 * The longest property path that is tracked on a library's exports, in names (`a.b.c` has three). Without a
 * limit, `node = node.next` in a loop would create ever longer paths.
 */
export const MAX_EXPORT_PATH = 3;
/**
 * The number of `new` expressions per class that get an abstract instance of their own. Each instance adds
 * work for every field, so all further `new` expressions share one instance.
 */
export const MAX_ALLOCATION_SITES = 4;

// Context sensitivity. A "clone" is a separate analysis of a function for one call site, list element or
// subclass.

/** Levels of clones within clones. The number of clones can grow exponentially with the depth. */
export const MAX_CLONE_DEPTH = 3;
/**
 * A loop body or callback is cloned for at most this many elements of a list, which is enough for a table of
 * routes. Further elements are analysed together.
 */
export const MAX_ELEMENT_CLONES = 200;
/**
 * The largest inherited method, in constraints, that is cloned for each subclass. Cloning a larger method
 * costs too much.
 */
export const MAX_INHERITED_METHOD_SIZE = 60;
/**
 * The total size of clones, in constraints, beyond which cloning is restricted. The solver then stops
 * creating clones within clones, and clones for subclasses.
 */
export const CLONE_ALLOWANCE = 20_000;
/** Added to `CLONE_ALLOWANCE` for each constraint of the app, so that the allowance scales with the app. */
export const CLONE_ALLOWANCE_PER_CONSTRAINT = 0.25;

// Models (hand-written descriptions of built-in and library functions) and fallbacks

/**
 * The longest chain of calls in which one model calls the next. Without a limit, code such as
 * `f = f.bind(this)` would cause an endless chain.
 */
export const MAX_MODEL_DEPTH = 5;
/**
 * The number of arguments that a model passes to a function when the real number is unknown. It is enough for
 * Express's error handlers, which take four.
 */
export const ASSUMED_ARGUMENTS = 4;
/**
 * The number of parameters of a constructor or factory that dependency injection is assumed to fill. The
 * models do not know the real number.
 */
export const MAX_INJECTED_PARAMETERS = 12;
/**
 * A call with no known callee is linked to the app's methods of the same name, if there are at most this
 * many. More would give mostly false edges.
 */
export const MAX_NAME_MATCHES = 2;
/** Full paths per route. Routers that are mounted in several places multiply the paths at each level. */
export const MAX_ROUTE_PATHS = 50;

// Building the call graph

/**
 * The number of nested wrappers, as in `auth(log(handler))`, that are looked through to find a route's
 * handler. Without a limit, the search would never end for a wrapper that wraps itself.
 */
export const MAX_UNWRAP_DEPTH = 5;
/**
 * A function counts as shared if it is the last handler of more routes than this. A shared function may do
 * nothing but send the response, while a middleware before it does the route's real work.
 */
export const SHARED_HANDLER_USES = 3;
/**
 * If a route ends in a shared function (see `SHARED_HANDLER_USES`), a middleware of that route can be taken
 * as the real handler. The shared function must be used more than this many times as often as the middleware.
 */
export const SHARED_HANDLER_RATIO = 3;

// Generated pointcuts (the conditions by which `.otel.yml` selects a function to trace)

/**
 * The most characters of a string argument that a pointcut quotes. A longer one, such as a whole SQL
 * statement, is likely to be edited, which would break the pointcut.
 */
export const MAX_POINTCUT_TEXT_LENGTH = 120;
/**
 * A pointcut can be narrowed with `within: <name of an enclosing function>`. This many enclosing functions
 * are tried, innermost first. Each of them adds another round of candidate pointcuts to test.
 */
export const MAX_POINTCUT_SCOPES = 2;

// The debug log, which explains how each value reached a value set

/**
 * The number of records in the debug log. A record is an edge between two value sets, or the arrival of a
 * value in a set. The limit keeps the log's memory to a few hundred megabytes.
 */
export const MAX_LOG_RECORDS = 2_000_000;
/**
 * The number of value sets that the debug log explains. A query for a common name can match thousands of
 * sets.
 */
export const MAX_LOG_SETS = 20;
/** Values that the debug log explains per set. A set in which many values meet can hold hundreds. */
export const MAX_LOG_VALUES = 10;
/**
 * For each value, the debug log prints the chain of constraints that the value passed through. A chain with
 * more constraints than this is printed without its middle.
 */
export const MAX_LOG_STEPS = 30;
/** Characters per line of the debug log. Names and strings from the app's source can have any length. */
export const MAX_LOG_LINE_LENGTH = 240;
