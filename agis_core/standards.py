"""What may be written in several ways. The ids are patterns for both `re` and Arrow."""

SPACES = " \u00a0\u2007\u2009\u202f"  # the ordinary space, then those that only look like it
ETHEREUM = "0[xX][0-9a-fA-F]{40}"  # EIP-55 uses letter case as a checksum
UUID = "[0-9a-fA-F]{8}(-[0-9a-fA-F]{4}){3}-[0-9a-fA-F]{12}"  # RFC 9562: in either case
# ISO 13616: spaces are only for the eye. Banks group by fours, or by the national parts.
IBAN = f"[A-Za-z]{{2}}[0-9]{{2}}([{SPACES}]?[A-Za-z0-9]){{11,30}}"

DEBIT, CREDIT = (
    "debit",
    "credit",
)  # the sides of a statement: money leaves its account, or reaches it

# How files say yes and no.
BOOLEANS = {
    "true": (
        "true",
        "t",
        "yes",
        "y",
        "1",
        "wahr",
        "vrai",
        "verdadero",
        "vero",
        "waar",
        "ja",
        "oui",
    ),
    "false": ("false", "f", "no", "n", "0", "falsch", "faux", "falso", "onwaar", "nein", "non"),
}

# The codes of ISO 4217 that are most traded, and of the largest crypto-assets.
CURRENCIES = (
    "AED|ARS|AUD|BDT|BGN|BHD|BRL|CAD|CHF|CLP|CNH|CNY|COP|CZK|DKK|DZD|EGP|EUR|GBP|GEL|GHS|HKD|HRK"
    "|HUF|IDR|ILS|INR|IQD|IRR|ISK|JOD|JPY|KES|KRW|KWD|KZT|LKR|MAD|MXN|MYR|NGN|NOK|NZD|OMR|PEN|PHP"
    "|PKR|PLN|QAR|RON|RSD|RUB|SAR|SEK|SGD|THB|TND|TRY|TWD|TZS|UAH|UGX|USD|UYU|VND|XAF|XOF|ZAR"
    "|BTC|ETH|USDC|USDT"
)
