// Tells scripts/test-versions.js which packages to install beside the version of Next.js under test.
import semver from 'semver';

export default (_name, version) => {
  // Next.js 15.0 asks for React 18 or a release candidate of 19.
  const react = semver.satisfies(version, '>=15.1') ? '^19' : '^18';
  // `next build` reads nothing outside its project folder, so the libraries that the test app imports must be
  // installed there too. postgres is installed under two names, so that Next.js can bundle one copy and leave
  // the other external.
  return { react, 'react-dom': react, pg: '^8', postgres: '^3', 'external-postgres': 'npm:postgres@^3' };
};
