import { type Attachment, around, type FrameworkTracing } from 'probewright/probe';

type MiddlewareArgs = [request: object, response: object, next: () => unknown];

/**
 * Wraps `@fastify/middie`, which runs Connect-style middleware. If middleware added with `use(path, fn)`
 * sends the response, `path` becomes the server span's route. The probe wraps `use` on middie's internal
 * engine, because the paths that the engine receives already include the route prefix of the enclosing
 * Fastify plugin.
 */
export function watchMiddie({ wrap, wrapDefault }: Attachment, framework: FrameworkTracing): void {
  const use = around<unknown, [path: unknown, middleware: unknown]>({
    before(_, args) {
      const [path, middleware] = args;
      if (typeof path !== 'string' || !middleware) return;
      const template = path.replace(/\/+$/, '');
      const mounted = around<unknown, MiddlewareArgs>({
        before(_, middlewareArgs) {
          const call = framework.serverCall(middlewareArgs[0]);
          if (call) middlewareArgs[2] = call.enterMount(template, middlewareArgs[2]);
        },
      });
      const functions = [middleware].flat();
      for (const [index, fn] of functions.entries()) {
        if (typeof fn === 'function') wrap(functions, String(index), mounted, { whileDisabled: true });
      }
      args[1] = functions;
    },
  });
  wrapDefault(
    around({
      after(_, _args, engine, threw) {
        if (!threw) wrap(engine as object, 'use', use);
      },
    }),
  );
}
