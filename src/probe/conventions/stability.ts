/**
 * Whether the user has opted in to a convention's legacy attribute names, in addition to the current names.
 */
export function wantsLegacyAttributes(family: 'rpc' | 'messaging'): boolean {
  const tokens = (process.env.OTEL_SEMCONV_STABILITY_OPT_IN ?? '').toLowerCase().split(',');
  return tokens.some((token) => token.trim() === `${family}/dup`);
}
