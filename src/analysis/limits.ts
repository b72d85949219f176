// The limits of the call-graph analysis, which trade completeness for time and memory.
// docs/internals/analysis.md has a table of them, and a test keeps that table equal to this file. The limits
// that apply to a single file are in `summary/`.
//
// The size of code is measured in "constraints", the simple statements (copy, property read, call and so on)
// that the analysis reduces it to. A "value set" holds the values that a variable may have. Work is measured
// in "steps": one job of the solver's worklist, or one value that is sent to a value set or a listener.

// Source files

/** A larger file is almost always a bundle or generated data, and is skipped. */
export const MAX_FILE_MEGABYTES = 2;
/** A file whose average line has more characters is taken to be minified, and is skipped. */
export const MINIFIED_LINE_LENGTH = 400;
/** In a file of up to this many characters, long lines are not taken as a sign that it is minified. */
export const MINIFIED_FILE_LENGTH = 2000;

// Budget

/**
 * The default budget, in steps per constraint of the app. Directus, the largest benchmark app, needs a third
 * of it.
 */
export const STEPS_PER_CONSTRAINT = 50;
/**
 * The smallest default budget, in steps. A small app needs more steps per constraint, because its value sets
 * hold more objects.
 */
export const MIN_BUDGET = 2_000_000;
/**
 * The solver stops at this multiple of the budget. Between the budget and that point, it mainly propagates
 * functions, and drops most data.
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
 * The smallest object capacity, which large apps get. An analysis that exceeds its budget is also retried
 * with it.
 */
export const MIN_OBJECT_CAPACITY = 3;
/** The largest object capacity. For a small app, `OBJECT_CAPACITY_POOL` alone would allow hundreds. */
export const MAX_OBJECT_CAPACITY = 32;
/** Strings per value set. Most strings are data, so further strings are widened to "any string". */
export const STRING_CAPACITY = 6;
/**
 * The number of placeholders for a library's data, such as query results, per value set. They would otherwise
 * reach everywhere.
 */
export const LIBRARY_VALUE_CAPACITY = 3;
/**
 * The number of functions, and objects that hold one, that a set still accepts after it has exceeded its
 * object capacity. Many unrelated values probably meet in such a set, so even these are capped.
 */
export const SATURATED_CAPACITY = 24;
/**
 * The number of strings in an array. It is higher because the array may be a table of routes or event names.
 */
export const ELEMENT_STRING_CAPACITY = 64;
/** An array accepts this multiple of the object capacity, because it may be a table of routes. */
export const ELEMENT_OBJECT_FACTOR = 2;
/**
 * The length of the list of functions that an object holds at any depth. The list is copied to each enclosing
 * object, so it has to stay short.
 */
export const MAX_FUNCTIONS_PER_OBJECT = 16;

// Size of abstract values

/** A concatenation with more characters becomes "any string", so that one in a loop cannot grow forever. */
export const MAX_CONCAT_LENGTH = 200;
/**
 * A spread element that would move beyond this index is stored without one. Otherwise a recursive
 * `f(x, ...args)` would shift indices forever.
 */
export const MAX_SHIFTED_INDEX = 12;
/**
 * The number of names in the path of a library's export, such as `a.b.c`. Otherwise `node = node.next` would
 * create ever longer paths.
 */
export const MAX_EXPORT_PATH = 3;
/**
 * The number of `new` expressions per class whose instances are told apart. Each adds work for every field,
 * so the rest share one abstract instance.
 */
export const MAX_ALLOCATION_SITES = 4;

// Context sensitivity. A "clone" is a separate analysis of a function for one call site, list element or
// subclass.

/** Levels of clones within clones. The number of clones can grow exponentially with the depth. */
export const MAX_CLONE_DEPTH = 3;
/**
 * Clones per loop body or callback. Large enough for a table of routes. Further elements are analysed
 * together.
 */
export const MAX_ELEMENT_CLONES = 200;
/** An inherited method with more constraints costs too much to analyse once for each subclass. */
export const MAX_INHERITED_METHOD_SIZE = 60;
/** The total size of all clones, in constraints. Beyond it, only calls from outside any clone get a clone. */
export const CLONE_ALLOWANCE = 20_000;
/** Added to `CLONE_ALLOWANCE` for each constraint of the app, so that the allowance scales with the app. */
export const CLONE_ALLOWANCE_PER_CONSTRAINT = 0.25;

// Models (hand-written descriptions of built-in and library functions) and fallbacks

/**
 * The length of a chain of calls in which one model calls the next. Ends a cycle such as `f = f.bind(this)`.
 */
export const MAX_MODEL_DEPTH = 5;
/** Arguments that a model passes when it does not know their number. Express's error handlers take four. */
export const ASSUMED_ARGUMENTS = 4;
/**
 * The number of parameters that dependency injection is assumed to fill, since the models cannot tell how
 * many there are.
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

/** Nested wrappers that are removed to find a route's own handler. Ends a wrapper that wraps itself. */
export const MAX_UNWRAP_DEPTH = 5;
/**
 * If more routes than this end in the same function, that function may only send the response, and not be
 * their real handler.
 */
export const SHARED_HANDLER_USES = 3;
/**
 * A middleware is then taken as the route's real handler, if the shared function is used by over this many
 * times more routes than the middleware.
 */
export const SHARED_HANDLER_RATIO = 3;

// Generated pointcuts (the conditions by which `.otel.yml` selects a function to trace)

/**
 * The most characters of a string argument that a pointcut quotes. A longer one, such as a whole SQL
 * statement, is likely to be edited, which would break the pointcut.
 */
export const MAX_POINTCUT_TEXT_LENGTH = 120;
/**
 * The number of enclosing functions that are tried as a pointcut's `within` condition. Each one repeats the
 * search for a unique pointcut.
 */
export const MAX_POINTCUT_SCOPES = 2;

// Debug log

/** Edges and values that the debug log records. Keeps its memory to a few hundred megabytes. */
export const MAX_LOG_RECORDS = 2_000_000;
/** Value sets that the debug log explains. A common name can match thousands. */
export const MAX_LOG_SETS = 20;
/** Values that the debug log explains per set. A set in which many values meet can hold hundreds. */
export const MAX_LOG_VALUES = 10;
/** Constraints that the debug log prints per value. A longer chain is printed without its middle. */
export const MAX_LOG_STEPS = 30;
/** Characters per line of the debug log. Names and strings from the app's source can have any length. */
export const MAX_LOG_LINE_LENGTH = 240;
