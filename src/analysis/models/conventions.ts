// Describes to the call-graph analysis the entry points that the app does not register in code: Next.js
// routes and pages, and AWS Lambda handlers. The platform finds these by the file's path and the name of the
// export.
import { posix } from 'node:path';
import { property } from '../solver/heap.js';
import { UNKNOWN_LIBRARY } from '../solver/libraries.js';
import { ensureModule, moduleState } from '../solver/modules.js';
import { PHASE, type Solver } from '../solver/solver.js';
import { Closure, type SourceFile, union, type ValueSet } from '../solver/values.js';
import { addEntryPoint, libraryArguments } from './helpers.js';

const HTTP_METHODS = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE', 'HEAD', 'OPTIONS'];

/** A file of Next.js's App Router. Captures the folder below `app`, and `route` or `page`. */
const NEXT_APP_FILE = /^(?:src\/)?app((?:\/.*)?)\/(route|page)\.\w+$/;
/** Route groups such as `(shop)` and slots such as `@modal`, which are not part of the URL. */
const NEXT_UNROUTED_FOLDERS = /\/(\(.*?\)|@[^/]*)/g;
/** An API route of Next.js's Pages Router. Captures the URL path. */
const NEXT_API_FILE = /^(?:src\/)?pages(\/api\b.*?)(?:\/index)?\.\w+$/;
const LAMBDA_FILE_NAME = /^(index|handler|lambda|app|main)\./;
const LAMBDA_FOLDER = /(^|\/)(handlers|functions|lambdas)\//;

const getExport = (solver: Solver, file: SourceFile, name: string): ValueSet =>
  property(solver, ensureModule(solver, file).imported, name);

function addExport(solver: Solver, file: SourceFile, exportName: string, kind: string, name: string): void {
  addEntryPoint(solver, kind, union(solver, name), getExport(solver, file, exportName), {
    args: libraryArguments(solver, UNKNOWN_LIBRARY),
  });
}

/** If the file is a route or page of Next.js, adds its entry points and returns true. */
function addNextEntryPoints(solver: Solver, file: SourceFile): boolean {
  const [, folder, kind] = NEXT_APP_FILE.exec(file.path) ?? [];
  if (folder !== undefined) {
    const route = folder.replace(NEXT_UNROUTED_FOLDERS, '') || '/';
    if (kind === 'page') {
      addExport(solver, file, 'default', 'GET', route);
    } else {
      for (const method of HTTP_METHODS) addExport(solver, file, method, method, route);
    }
    return true;
  }
  const [, apiRoute] = NEXT_API_FILE.exec(file.path) ?? [];
  if (apiRoute) addExport(solver, file, 'default', 'ALL', apiRoute);
  return apiRoute !== undefined;
}

/** An export named `handler` is taken to be a Lambda handler if nothing in the app calls it. */
function addLambdaHandler(solver: Solver, file: SourceFile): void {
  const handlers = getExport(solver, file, 'handler');
  const addIfUncalled = () => {
    const isUncalled = handlers.values.every(
      (value) => value instanceof Closure && value.contexts.size === 0,
    );
    if (isUncalled) addExport(solver, file, 'handler', 'handler', file.path.replace(/\.\w+$/, ''));
  };
  // `addIfUncalled` must run after the solver has found the app's own calls. The solver finds calls of
  // inherited methods in `PHASE.inheritance`, whose jobs run in the order in which they were scheduled. Those
  // jobs have not been scheduled yet, so schedule twice to put `addIfUncalled` behind them.
  solver.schedule(PHASE.inheritance, () => solver.schedule(PHASE.inheritance, addIfUncalled));
}

/**
 * Adds the app's Next.js and Lambda entry points. `dependencies` are the package names in its package.json.
 */
export function addConventionalEntryPoints(solver: Solver, dependencies: ReadonlySet<string>): void {
  for (const file of moduleState(solver).sources.files) {
    if (dependencies.has('next') && addNextEntryPoints(solver, file)) continue;
    if (LAMBDA_FILE_NAME.test(posix.basename(file.path)) || LAMBDA_FOLDER.test(file.path)) {
      addLambdaHandler(solver, file);
    }
  }
}
