package io.tapdisk.internal.nbd;

/** Why a phase of the protocol has stopped reading its inbox. */
enum Progress {
    NEEDS_BYTES,
    /** It will go on once replies have been sent. */
    NEEDS_ROOM,
    /** STARTTLS is agreed. Its answer is the last plaintext, and no byte is taken until TLS has begun. */
    NEEDS_TLS,
    /** The handshake is over, and transmission begins. */
    AGREED,
    /** The client has said goodbye, or broken the protocol. */
    ENDED
}
