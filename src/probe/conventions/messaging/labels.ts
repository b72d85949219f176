const UUID = /[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}/gi;
const NUMERIC_SEGMENT = /(?<=^|[.:/])\d+(?=$|[.:/])/g;
const LONG_WORD = /[a-z\d]{16,}/gi;
const WORD = /[a-z\d]+/gi;
const THREE_DIGITS = /(?:\d\D*){3}/;
const MASK = '{id}';

/**
 * Until this many labels exist, only obvious ids such as UUIDs are masked in a name. In later labels, every
 * word that contains a digit is masked.
 */
const MAX_PRECISE_LABELS = 100;
/** The maximum number of labels, which bounds the cardinality of span names and metrics. */
const MAX_LABELS = 200;

function withoutIds(name: string): string {
  return name
    .replace(UUID, MASK)
    .replace(NUMERIC_SEGMENT, MASK)
    .replace(LONG_WORD, (word) => (THREE_DIGITS.test(word) ? MASK : word));
}

function withoutDigits(name: string): string {
  return name.replace(WORD, (word) => (/\d/.test(word) ? MASK : word));
}

/**
 * Maps destination or consumer names to a bounded set of labels for span names and metrics. Apps can generate
 * unlimited names, such as `orders.42`, whose label is `orders.{id}`.
 */
export class Labels {
  readonly #known = new Set<string>();

  /** Returns the name itself, the name with ids masked, or `undefined` once there are too many labels. */
  toLabel(name: string): string | undefined {
    if (this.#known.has(name)) return name;
    const precise = withoutIds(name);
    // `withoutIds` does not mask names such as `user-1` and `user-2`, so such names can use up
    // `MAX_PRECISE_LABELS`. Further names of that form then share the one label `user-{id}`, which leaves
    // room under `MAX_LABELS` for unrelated names.
    return this.#admit(precise, MAX_PRECISE_LABELS) ?? this.#admit(withoutDigits(precise), MAX_LABELS);
  }

  #admit(label: string, limit: number): string | undefined {
    if (this.#known.size < limit) this.#known.add(label);
    return this.#known.has(label) ? label : undefined;
  }
}
