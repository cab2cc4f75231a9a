<?php
// A plug-in with a session cookie of its own, which no preset knows, and no thought for caches.
add_action('wp_footer', function () {
  if (isset($_COOKIE['club'])) echo 'Club member ' . esc_html($_COOKIE['club']);
});
