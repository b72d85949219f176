import fc from 'fast-check';
import { importSource } from '../../../support/unit.js';

/** Imports a source file, by its path relative to src/probe. */
export const source = (file) => importSource(`src/probe/${file}`);

/** Checks a fast-check property. The seed is fixed, so every run tries the same examples. */
export const holds = (...args) => fc.assert(fc.property(...args), { seed: 20260101, numRuns: 300 });

/** A fast-check arbitrary for strings that are concatenated from `pieces`. */
export const madeOf = (pieces, limits) => fc.string({ unit: fc.constantFrom(...pieces), ...limits });
