/**
 * The names that each field goes by, best first, in lower case with only letters and digits. They are those
 * of nginx, Apache, IIS, Caddy, Traefik, Envoy, the common CDNs and log shippers, and of HAR.
 */
const NAMES = {
  time:
    'edgestarttimestamp timestamp starteddatetime startutc starttime timeiso8601 timelocal time ts datetime ' +
    'timeutc timegenerated eventtime reqtimesec timestampms msec edgeendtimestamp',
  date: 'date',
  client:
    'client clientip clientid cip cliip clienthost clientaddress sourceip sourceaddress ip remoteip ' +
    'remoteaddr remoteaddress remotehost clientaddr ipaddress remote downstreamremoteaddress',
  forwarded: 'httpxforwardedfor xforwardedfor csxforwardedfor xforwardfor forwardedfor xff',
  colo: 'colo edgecolocode xedgelocation edgecoloid pop datacenter serverdatacenter',
  host:
    'xhostheader cshost clientrequesthost httphost requesthost reqhost vhost virtualhost urldomain ' +
    'authority domain servername host',
  url:
    'url requesturl requesturi clientrequesturi urlfull urloriginal originalurl uri path key requestpath ' +
    'reqpath urlpath clientrequestpath csuristem csuri uristem request requestline',
  query: 'csuriquery querystring querystr urlquery uriquery args query',
  size:
    'size bytes sizebytes bodybytessent bodybytes sccontentlen edgeresponsebodybytes responsebodybytes ' +
    'responsebodysize respbodysize downstreamcontentsize responsecontentlength rspcontentlen',
  sent: 'scbytes edgeresponsebytes bytessent sentbytes responsebytes responsesize bytesout contentlength',
  cost: 'cost misscost',
  method: 'method csmethod clientrequestmethod requestmethod reqmethod httpmethod verb',
  status:
    'status statuscode scstatus edgeresponsestatus downstreamstatus responsestatus responsestatuscode ' +
    'responsecode httpstatus httpstatuscode httpcode elbstatuscode code response',
  cache:
    'cachecachestatus cachestatus upstreamcachestatus cfcachestatus xedgeresulttype responsestate xcache',
  cachecontrol:
    'senthttpcachecontrol upstreamhttpcachecontrol respheaderscachecontrol responseheaderscachecontrol ' +
    'resheaderscachecontrol responsecachecontrol downstreamcachecontrol sccachecontrol cachecontrol',
  cookie: 'httpcookie cscookie requestheaderscookie reqheaderscookie cookie',
  setcookie:
    'senthttpsetcookie upstreamhttpsetcookie respheaderssetcookie responseheaderssetcookie ' +
    'resheaderssetcookie setcookie',
  source: 'clientrequestsource',
}

export type Field = keyof typeof NAMES

export const FIELDS = Object.keys(NAMES) as Field[]

/** The user's own name for a field, or `NO_COLUMN` to leave it out. */
export type ColumnNames = Partial<Record<Field, string>>

export const NO_COLUMN = '-'

/** Old logs call the client so, and new ones the site. It is the site only beside a client. */
export const BARE_HOST = 'host'

export function plainName(name: string): string {
  return name.toLowerCase().replace(/[^\p{L}\p{N}]/gu, '')
}

export interface Meaning {
  field: Field
  /** Of two names for a field, the lower wins. */
  rank: number
}

/** What each plain name means. A field that the user has named goes by that name alone. */
export function meaningsOf(names: ColumnNames): Map<string, Meaning> {
  const meanings = new Map<string, Meaning>()
  for (const field of FIELDS.filter((each) => names[each] === undefined)) {
    for (const [rank, name] of NAMES[field].split(' ').entries()) meanings.set(name, { field, rank })
  }
  for (const field of FIELDS) {
    const name = names[field]
    if (name !== undefined && name !== NO_COLUMN) meanings.set(plainName(name), { field, rank: 0 })
  }
  return meanings
}
