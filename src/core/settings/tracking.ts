// What scripts in the page set and read, and an application has no use for. The presets withhold these.

function names(...groups: string[]): string[] {
  return groups.flatMap((group) => group.split(' '))
}

export const CAMPAIGN_PARAMETERS = names(
  'utm_* gclid gclsrc dclid gbraid wbraid gad_* srsltid _ga _gl', // Google
  'fbclid fb_source fb_ref fb_action_* igshid igsh msclkid ttclid twclid li_fat_id epik rdt_cid ScCid yclid ysclid',
  'mc_cid mc_eid mc_tc _ke _kx mkt_tok ck_subscriber_id _hsenc _hsmi hsa_* __hstc __hssc __hsfp hsCtaTracking', // mailings
  'mtm_* matomo_* piwik_* pk_campaign pk_cid pk_content pk_cpn pk_keyword pk_kwd pk_medium pk_source pk_vid', // Matomo
)

/** Narrow on purpose: `_ga*` would take in a session cookie such as `_game_session`. */
export const TRACKING_COOKIES = names(
  '_ga _ga_* _gid _gat _gat_* _gali _gaexp* _gac_* _gcl_* _dc_gtm_* __utm* __gads __gpi __eoi FPID FPLC FPAU FPGSID __gsas g_state FCNEC FCCDCF', // Google
  '_fbp _fbc _ttp _tt_enable_cookie ttcsid* _pin_unauth _epik _scid* _sctr _ScCbts _rdt_* _uet* li_fat_id cto_bundle', // advertising
  '_hj* _clck _clsk _pk_* mtm_* _ym_* _vwo_* _vis_opt_* _sp_id.* _sp_ses.* _dd_s _hp2_* ph_*_posthog', // analytics
  '__hstc __hssc __hssrc hubspotutk messagesUtk __hs_* ajs_* mp_*_mixpanel amp_* AMP_* AMCV_* AMCVS_* s_cc s_sq _mkto_trk __kla_id',
  'sbjs_* tk_ai tk_qs tk_or tk_lr tk_r3d __stripe_mid __stripe_sid intercom-*', // scripts that shops embed
  'OptanonConsent OptanonAlertBoxClosed OTAdditionalConsentString CookieConsent', // consent banners
  'cookieyes-consent euconsent-v2 eupubconsent-v2 usprivacy didomi_token',
  'cmplz_* cookielawinfo-* CookieLawInfoConsent viewed_cookie_policy cookie_notice_accepted moove_gdpr_popup',
  'borlabs-cookie _iub_cs-* cookieconsent_status cc_cookie CookieScriptConsent wp_consent_* axeptio_* tarteaucitron',
  '__cf_bm _cfuvid cf_clearance __cfruid __cfwaitingroom', // Cloudflare
)
