// Postgres.js builds a query in a tag function that it creates for each client and transaction, so there is
// no method to wrap. Every query is an instance of `Query`, which extends `Promise`. This module puts a
// constructor between the two classes, which runs while the app's line is on the stack. The prototype chain
// of a query does not change.
import type { Wrap } from '../../probe/wrapping/wrap.js';
import { rememberOrigin } from './entry-points.js';

export function followPostgresQueries(
  exports: unknown,
  wrap: Wrap,
  isEnabled: () => boolean,
  reportError: (error: unknown) => void,
): void {
  const { Query } = Object(exports);
  if (typeof Query !== 'function' || Object.getPrototypeOf(Query) !== Promise) return;
  const afterConstruction = (query: object): void => rememberOrigin(query, wrap, afterConstruction);
  class QueryBase extends Promise<unknown> {
    constructor(executor: ConstructorParameters<PromiseConstructor>[0]) {
      super(executor);
      try {
        if (isEnabled()) afterConstruction(this);
      } catch (error) {
        reportError(error);
      }
    }
  }
  Object.setPrototypeOf(Query, QueryBase);
}
