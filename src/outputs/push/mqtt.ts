import { connect, type MqttClient } from 'mqtt';
import { shortHostName } from '../../config/host-name.js';
import type { Settings } from '../../config/schema.js';
import type { Sample } from '../../monitor/snapshot.js';
import { Backoff } from '../../system/backoff.js';
import { monotonicSeconds } from '../../system/clock.js';
import { describeError } from '../../system/errors.js';
import { ProblemLog, type Log } from '../../system/log.js';
import { readCaFile, readSecret } from '../../system/user-files.js';
import { entitiesOf, type Entity } from './home-assistant.js';
import { RivalWatch } from './rival-watch.js';
import type { Output } from '../output.js';

const RETAINED = { retain: true, qos: 1 } as const;
const EXPIRY = { periods: 3, leastSeconds: 30 };

/** Publishes this host as one device of Home Assistant. Nothing is queued: the counters carry the energy of an outage. */
export class MqttOutput implements Output {
  private readonly client: MqttClient;
  private readonly name: string;
  private readonly id: string;
  private readonly announced = new Set<string>();
  private readonly rivals = new RivalWatch();
  private latest: Sample | undefined;
  private dueAt = -Infinity;

  constructor(
    url: string,
    private readonly settings: Settings,
    log: Log,
  ) {
    const { 'mqtt.password-file': passwordFile, 'mqtt.ca-file': caFile } = settings;
    const [problems, backoff] = [new ProblemLog(log, `--mqtt ${url}`), new Backoff()];
    const statusTopic = `${settings['mqtt.discovery-prefix']}/status`;
    // A Mac's name gains and loses its domain from network to network.
    this.name = settings['mqtt.id'] ?? shortHostName(settings);
    this.id = this.name.replace(/[^\w-]/g, (character) =>
      character === '.' ? '_' : `_${character.charCodeAt(0).toString(16)}`,
    );
    const client = (this.client = connect(url, {
      clientId: `powerexp-${this.id}`,
      username: settings['mqtt.username'],
      password: passwordFile && readSecret(passwordFile, 'MQTT password file'),
      ca: readCaFile(caFile),
      will: { topic: this.topic('status'), payload: Buffer.from('offline'), ...RETAINED },
      queueQoSZero: false,
      resubscribe: false,
      reconnectOnConnackError: true,
    }));
    const startOver = (): void => {
      this.announced.clear();
      this.dueAt = -Infinity;
      if (this.latest) this.take(this.latest);
    };
    // The event `connect` waits for old messages to be acknowledged, and a rival may come before that.
    client.on('packetreceive', (packet) => {
      if (packet.cmd === 'connack' && !packet.returnCode) this.rivals.connected(monotonicSeconds());
    });
    client.on('connect', () => {
      if (this.rivals.evictions < 2) {
        problems.cleared();
        backoff.reset();
      }
      client.subscribe(statusTopic, () => undefined);
      client.publish(this.topic('status'), 'online', RETAINED);
      startOver();
    });
    client.on('message', (topic, payload) => topic === statusTopic && payload.toString() === 'online' && startOver());
    client.on('close', () => {
      this.rivals.closed(monotonicSeconds());
      if (this.rivals.evictions >= 2 && !client.disconnecting)
        problems.failed(
          `the broker keeps ending the connection, so another powerexp probably has the name "${this.name}". Energy is not published until that stops; give each one its own --mqtt.id`,
        );
    });
    client.on('reconnect', () => (client.options.reconnectPeriod = 1000 * backoff.next()));
    client.on('error', (error) => {
      this.rivals.failed();
      problems.failed(
        `${describeError(error)}; check the broker, --mqtt.username and --mqtt.ca-file. It is tried again`,
      );
    });
  }

  take(sample: Sample): void {
    this.latest = sample;
    if (!this.client.connected || sample.at < this.dueAt) return;
    const entities = entitiesOf(sample);
    // The first energy goes out at once: a small value is what tells Home Assistant of a restart.
    if (sample.host.joules > 0) this.dueAt = sample.at + this.settings['mqtt.interval'] - this.settings.interval / 2;
    for (const entity of entities) if (!this.announced.has(entity.id)) this.announce(entity);
    const isAlone = this.rivals.isAlone(monotonicSeconds());
    for (const { id, state, config } of entities)
      if (state !== undefined && (isAlone || config.state_class === 'measurement'))
        this.client.publish(this.topic(id), state);
  }

  async close(): Promise<void> {
    const { client, latest } = this;
    this.dueAt = -Infinity;
    if (latest) this.take(latest);
    // After a clean end the broker does not send the will.
    if (client.connected) await client.publishAsync(this.topic('status'), 'offline', RETAINED);
    await client.endAsync(!client.connected);
  }

  private topic(name: string): string {
    return `powerexp/${this.id}/${name}`;
  }

  private announce({ id, config }: Entity): void {
    const { settings } = this;
    const node = `powerexp_${this.id}`;
    const message = {
      ...config,
      unique_id: `${node}_${id}`,
      state_topic: this.topic(id),
      availability_topic: this.topic('status'),
      expire_after: Math.ceil(
        Math.max(EXPIRY.leastSeconds, EXPIRY.periods * Math.max(settings['mqtt.interval'], settings.interval)),
      ),
      device: { identifiers: [node], name: this.name, model: 'powerexp', sw_version: VERSION },
    };
    this.client.publish(`${settings['mqtt.discovery-prefix']}/sensor/${node}/${id}/config`, JSON.stringify(message), {
      retain: true,
    });
    this.announced.add(id);
  }
}
