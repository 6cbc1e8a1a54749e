/** The registry alone. The package's index also loads cluster support and every default collector. */
declare module 'prom-client/lib/registry.js' {
  import { Registry } from 'prom-client';
  export default Registry;
}
