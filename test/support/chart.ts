import { parse } from 'yaml';
import { readText, ROOT } from './files.js';

export const CHART = `${ROOT}/packaging/helm/powerexp`;

/** The container of the plain DaemonSet, and its variables as they would be on this machine. */
export function plainContainer() {
  const [container] = parse(readText(ROOT, 'packaging/kubernetes/daemonset.yaml')).spec.template.spec.containers;
  const env = container.env.map(({ name, value = 'node-1' }) => [name, value.replace(/^\/host\/?/, '/')]);
  return { container, env: Object.fromEntries(env) };
}
