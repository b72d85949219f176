import fc from 'fast-check';
import { tsImport } from 'tsx/esm/api';

/** Imports a source file, by its path relative to src/probe. */
export const source = (file) => tsImport(`../../../../src/probe/${file}`, import.meta.url);

/** Checks a property, on the same examples in every run. */
export const holds = (...args) => fc.assert(fc.property(...args), { seed: 20260101, numRuns: 300 });

/** Text made of the given pieces. */
export const madeOf = (pieces, limits) => fc.string({ unit: fc.constantFrom(...pieces), ...limits });
