import { existsSync } from 'node:fs';
import { join } from 'node:path';
import picomatch from 'picomatch';
import { isMapping } from '../../config/values.js';
import { readYamlFile } from '../../config/yaml-file.js';
import { relativePosixPath } from './paths.js';
import { listAncestorFolders, type Package, tryReadPackage } from './project.js';

export const LOCKFILES = {
  npm: ['package-lock.json', 'npm-shrinkwrap.json'],
  pnpm: ['pnpm-lock.yaml'],
  yarn: ['yarn.lock'],
  bun: ['bun.lock', 'bun.lockb'],
} as const;

export type ManagerName = keyof typeof LOCKFILES;

export const MANAGERS = Object.keys(LOCKFILES) as ManagerName[];

/** How a project's dependencies are installed. */
export interface Installation {
  readonly project: Package;
  /** The package that holds the lockfile: the workspace root, or else the project itself. */
  readonly root: Package;
  readonly isWorkspaceRoot: boolean;
  /**
   * The detected package managers, normally just one. There are several if `root` has the lockfiles of
   * several managers and no `packageManager` field in package.json chooses one.
   */
  readonly managers: readonly [ManagerName, ...ManagerName[]];
}

export function findInstallation(project: Package, env: NodeJS.ProcessEnv): Installation {
  const root = findWorkspaceRoot(project) ?? project;
  // Reads `pnpm@9.0.0` (the packageManager field) or `pnpm/9.0.0 ...` (the user agent).
  const parseManager = (text: unknown) => MANAGERS.filter((name) => name === String(text).split(/[@/]/)[0]);
  const managersWithLockfile = ({ folder }: Package) =>
    MANAGERS.filter((name) => LOCKFILES[name].some((file) => existsSync(join(folder, file))));
  // In order of reliability. The first source that names a manager decides.
  const evidence: ManagerName[][] = [
    parseManager(project.json.packageManager),
    parseManager(root.json.packageManager),
    managersWithLockfile(root),
    existsSync(join(root.folder, 'pnpm-workspace.yaml')) ? ['pnpm'] : [],
    parseManager(env.npm_config_user_agent),
  ];
  const [first = 'npm', ...others] = evidence.find((names) => names.length > 0) ?? [];
  const isWorkspaceRoot = root === project && readWorkspaceGlobs(project).length > 0;
  return { project, root, isWorkspaceRoot, managers: [first, ...others] };
}

/**
 * Finds the ancestor folder whose workspace globs include the project. A lockfile in an ancestor is not
 * enough, since it may be unrelated, such as a stray one in the home folder.
 */
function findWorkspaceRoot(project: Package): Package | undefined {
  for (const folder of listAncestorFolders(project.folder).slice(1)) {
    const root = tryReadPackage(folder) ?? { folder, json: {} };
    const path = relativePosixPath(folder, project.folder);
    const matching = readWorkspaceGlobs(root).filter((glob) => {
      // Strip a leading `!` or `./` and a trailing slash.
      const pattern = glob.replace(/^!?(\.\/)?|\/$/g, '') || '.';
      return picomatch.isMatch(path, pattern);
    });
    const isExcluded = matching.some((glob) => glob.startsWith('!'));
    if (matching.length > 0 && !isExcluded) return root;
  }
  return undefined;
}

function readWorkspaceGlobs({ folder, json }: Package): string[] {
  const file = join(folder, 'pnpm-workspace.yaml');
  const workspaces = existsSync(file) ? readYamlFile(file, () => {}).data : json.workspaces;
  const globs = isMapping(workspaces) ? workspaces.packages : workspaces;
  return Array.isArray(globs) ? globs.filter((glob) => typeof glob === 'string') : [];
}

/** Returns the command that adds or removes dependencies. It must run in the project's folder. */
export function buildDependencyCommand(
  action: 'add' | 'remove',
  packages: readonly string[],
  manager: ManagerName,
  { root, isWorkspaceRoot }: Installation,
): string[] {
  if (manager === 'npm') return ['npm', action === 'add' ? 'install' : 'uninstall', ...packages];
  // In a workspace root, pnpm requires -w and Yarn 1 requires -W. Yarn 2 and later reject -W.
  const isYarn1 =
    !/^yarn@(?!1\.)/.test(String(root.json.packageManager)) && !existsSync(join(root.folder, '.yarnrc.yml'));
  const flags = { pnpm: ['-w'], yarn: isYarn1 ? ['-W'] : [], bun: [] }[manager];
  return [manager, action, ...(isWorkspaceRoot ? flags : []), ...packages];
}
