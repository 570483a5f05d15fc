package page

// emailText is the text of package email. Each mail has a subject, an intro, an outro and, if it has a
// link, a button. In those, {app} is the app's name and {address} the address that the mail is about.
var emailText = map[string]string{
	"username_or_email_label": "Username or e-mail address",
	"email_label":             "E-mail address",
	"email_none":              "None yet",
	"sign_up_link":            "Create an account",
	"forgot_link":             "Forgot your password?",
	"new_link_link":           "Ask for a new link",
	"send_link_button":        "Send me a link",
	"signup_title":            "Create an account",
	"signup_intro":            "We will send you a link. You choose a password once you have opened it.",
	"signup_sent_notice":      "Check your mail. If nothing arrives in a few minutes, look in your spam folder.",
	"finish_title":            "Choose a password",
	"finish_button":           "Create account",
	"forgot_title":            "Reset your password",
	"forgot_intro":            "Enter your account’s e-mail address, and we will send you a link.",
	"forgot_sent_notice":      "If an account has that address, a link is on its way. If nothing arrives in a few minutes, look in your spam folder.",
	"reset_title":             "Choose a new password",
	"reset_button":            "Set password",
	"password_reset_notice":   "Your password has been set, and you are signed out everywhere. Sign in with it.",
	"address_title":           "Change your e-mail address",
	"address_current":         "Your address is",
	"address_label":           "New e-mail address",
	"address_sent_notice":     "Check the mail at the new address. Nothing changes until you open the link in it.",
	"confirm_address_title":   "Confirm your e-mail address",
	"confirm_address_intro":   "Your account’s address will become",
	"confirm_address_button":  "Use this address",
	"address_changed_notice":  "Your e-mail address has been changed.",

	"email_invalid":       "Enter one e-mail address, such as name@example.com.",
	"email_unchanged":     "That is your address already.",
	"email_taken":         "Another account has that e-mail address.",
	"link_invalid":        "This link has been used, has expired, or was not copied whole.",
	"cannot_reset":        "That account is disabled, or has no e-mail address.",
	"account_not_enabled": "Your account has been created. You can sign in once it has been enabled.",
	"username_unfit":      "Choose a shorter username, without invisible or look-alike characters.",
	"username_has_sign":   "Choose a username without @.",

	"mail_lasts_minutes": "The link works once, for {n} minutes.",
	"mail_lasts_hours":   "The link works once, for {n} hours.",
	"mail_lasts_days":    "The link works once, for {n} days.",
	"mail_link_hint":     "Or copy this into your browser:",

	"mail_sign_up_subject": "Finish creating your account at {app}",
	"mail_sign_up_intro":   "Someone asked to create an account at {app} with this address. If that was you, choose a password to finish.",
	"mail_sign_up_button":  "Choose a password",
	"mail_sign_up_outro":   "If it was not you, ignore this mail. No account has been made.",

	"mail_invitation_subject": "You are invited to {app}",
	"mail_invitation_intro":   "You have been invited to {app}. Choose a password to create your account.",
	"mail_invitation_button":  "Choose a password",
	"mail_invitation_outro":   "If you do not want an account, ignore this mail.",

	"mail_account_exists_subject": "You already have an account at {app}",
	"mail_account_exists_intro":   "Someone asked to use this address for an account at {app}. You already have an account with it, so nothing has changed.",
	"mail_account_exists_button":  "Sign in",
	"mail_account_exists_outro":   "If it was not you, ignore this mail.",

	"mail_reset_subject": "Reset your password at {app}",
	"mail_reset_intro":   "Someone asked to reset the password of your account at {app}. If that was you, choose a new one.",
	"mail_reset_button":  "Choose a new password",
	"mail_reset_outro":   "If it was not you, ignore this mail. Your password stays as it is.",

	"mail_confirm_address_subject": "Confirm your e-mail address at {app}",
	"mail_confirm_address_intro":   "Someone asked to use this address for their account at {app}. If that was you, confirm it.",
	"mail_confirm_address_button":  "Confirm this address",
	"mail_confirm_address_outro":   "If it was not you, ignore this mail.",

	"mail_address_changed_subject": "Your e-mail address at {app} was changed",
	"mail_address_changed_intro":   "The address of your account at {app} was changed to {address}. No more mail about the account will come here.",
	"mail_address_changed_outro":   "If that was not you, contact the site’s administrator at once.",

	"mail_address_removed_subject": "Your e-mail address at {app} was removed",
	"mail_address_removed_intro":   "This address was removed from your account at {app}. No more mail about the account will come here.",
	"mail_address_removed_outro":   "If you did not ask for that, contact the site’s administrator at once.",

	"mail_password_changed_subject": "Your password at {app} was changed",
	"mail_password_changed_intro":   "The password of your account at {app} was changed, and the account was signed out everywhere else.",
	"mail_password_changed_outro":   "If that was not you, reset your password, or contact the site’s administrator at once.",

	"mail_factor_added_subject": "A way to sign in to {app} was added",
	"mail_factor_added_intro":   "An authenticator, a passkey or a new set of recovery codes was added to your account at {app}.",
	"mail_factor_added_outro":   "If that was not you, contact the site’s administrator at once.",

	"mail_factor_removed_subject": "A way to sign in to {app} was removed",
	"mail_factor_removed_intro":   "An authenticator or a passkey was removed from your account at {app}.",
	"mail_factor_removed_outro":   "If you did not ask for that, contact the site’s administrator at once.",
}
