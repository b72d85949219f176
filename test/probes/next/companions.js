// Tells scripts/test-versions.js which packages to install beside the version of Next.js under test.
import semver from 'semver';

export default (_name, version) => {
  // Next.js 15.0 asks for React 18 or a release candidate of 19.
  const react = semver.satisfies(version, '>=15.1') ? '^19' : '^18';
  // `next build` reads nothing outside its project, so the app's libraries are installed too. postgres is
  // installed twice, so that one copy can be bundled and the other external.
  return { react, 'react-dom': react, pg: '^8', postgres: '^3', 'external-postgres': 'npm:postgres@^3' };
};
