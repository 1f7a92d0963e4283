// What the general rules cannot know about a subsystem.
import type { DeviceEvidence } from './readers/devices';

export interface Facts {
  /** A module that serves the node, though nothing in sysfs ties the two. */
  layer?: string;
  /** Which drivers above the node an open pins. All of them, as a rule. */
  drivers?: 'none' | 'host';
  /** An open pins a back end: a holder of the registrar, or a module in the folder of the node's name. */
  backEnd?: true;
  /** It is always built in, so a module with a name like it is not its owner. */
  builtIn?: true;
}

/** Tried on `CLASS/NODE`. The first that fits counts. */
const FACTS: [RegExp, Facts][] = [
  // These are handlers that a device is lent to. Its driver can leave while they are open.
  [/^input\/event/, { layer: 'evdev', drivers: 'none' }],
  [/^input\/js/, { layer: 'joydev', drivers: 'none' }],
  [/^input\/m/, { layer: 'mousedev', drivers: 'none' }],
  [/^hidraw\//, { layer: 'hid', drivers: 'none' }],
  [/^lirc\//, { layer: 'rc_core', drivers: 'none' }],
  // Other ways to a SCSI device, past its disk or tape driver. Only sg takes hold of the host adapter.
  [/^bsg\//, { drivers: 'none' }],
  [/^scsi_generic\//, { drivers: 'host' }],
  // All sound nodes share two majors, and each kind is handed on to a module beside the card's driver.
  [/^sound\/pcm/, { layer: 'snd_pcm' }],
  [/^sound\/hw/, { layer: 'snd_hwdep' }],
  [/^sound\/(a|dm|adm)?midi/, { layer: 'snd_rawmidi' }],
  [/^sound\/(a?dsp|audio)/, { layer: 'snd_pcm_oss' }],
  [/^sound\/mixer/, { layer: 'snd_mixer_oss' }],
  [/^sound\/sequencer/, { layer: 'snd_seq_oss' }],
  // The media controller's module is not called after its class.
  [/^media\//, { layer: 'mc' }],
  // Each has one node, whose owner is the module for this machine's CPU or chip.
  [/^misc\/(kvm|watchdog)$/, { backEnd: true }],
  // These resemble dm_snapshot and xfrm_user.
  [/^misc\/(snapshot|userfaultfd)$/, { builtIn: true }],
];

export function factsAbout({ subsystem = '', node }: DeviceEvidence): Facts {
  return FACTS.find(([pattern]) => pattern.test(`${subsystem}/${node}`))?.[1] ?? {};
}
