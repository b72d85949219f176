/** A function of unknown signature, such as a library method that is being wrapped. */
// biome-ignore lint/suspicious/noExplicitAny: a wrapper passes on whatever the library takes and returns
export type AnyFunction = (this: any, ...args: any[]) => any;
