<?php
// Usage: php install.php FOLDER PERMALINKS NAME PASSWORD EMAIL
[, $folder, $permalinks, $name, $password, $email] = $argv;

define('WP_INSTALLING', true);
require "$folder/wp-load.php";
require ABSPATH . 'wp-admin/includes/upgrade.php';

// The site is not up yet, and sends no mail.
add_filter('pre_http_request', fn () => new WP_Error());
add_filter('pre_wp_mail', '__return_true');

$author = wp_install('The reef', $name, $email, true, '', $password)['user_id'];
$wp_rewrite->set_permalink_structure($permalinks);
delete_option('rewrite_rules');
update_option('comment_moderation', 1);

$posts = [
  ['ID' => 11, 'post_title' => 'WP tips', 'post_content' => 'Keep your fins dry.'],
  ['ID' => 12, 'post_title' => 'Locked', 'post_content' => 'The pearl is under the rock.', 'post_password' => 'oyster'],
  ['ID' => 13, 'post_title' => 'About', 'post_content' => 'We live on a reef.', 'post_type' => 'page'],
  ['ID' => 14, 'post_title' => 'Plans', 'post_content' => 'Not ready to be read.', 'post_status' => 'draft'],
];
foreach ($posts as $post) {
  wp_insert_post(['import_id' => $post['ID'], 'ID' => 0] + $post + ['post_status' => 'publish', 'post_author' => $author]);
}
