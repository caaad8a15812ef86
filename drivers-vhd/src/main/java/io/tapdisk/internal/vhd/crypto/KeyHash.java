package io.tapdisk.internal.vhd.crypto;

import io.tapdisk.internal.util.Sha256;
import java.nio.ByteBuffer;
import java.security.MessageDigest;
import java.util.Arrays;
import java.util.HexFormat;

/** What an encrypted VHD stores to know its key by: a flag, a nonce, and the SHA-256 of that nonce and the key. */
public final class KeyHash {
    public static final int NONCE_BYTES = 32;
    private static final int HASH_BYTES = 32;
    public static final int BYTES = 1 + NONCE_BYTES + HASH_BYTES;

    private static final byte PRESENT = 1;

    private final byte[] nonce;
    private final byte[] hash;

    /** For a hash that was computed elsewhere. */
    public KeyHash(byte[] nonce, byte[] hash) {
        if (nonce.length != NONCE_BYTES || hash.length != HASH_BYTES) {
            throw new IllegalArgumentException("a nonce and a hash have 32 bytes each");
        }
        this.nonce = nonce.clone();
        this.hash = hash.clone();
    }

    /** Uses a nonce of zeros, as blktap does unless it is given one. */
    public static KeyHash ofKey(byte[] key) {
        return ofKey(key, new byte[NONCE_BYTES]);
    }

    public static KeyHash ofKey(byte[] key, byte[] nonce) {
        return new KeyHash(nonce, Sha256.of(nonce, key));
    }

    /** Takes the {@link #BYTES} bytes of a record whose flag is set. */
    public static KeyHash parse(byte[] record) {
        return new KeyHash(
                Arrays.copyOfRange(record, 1, 1 + NONCE_BYTES), Arrays.copyOfRange(record, 1 + NONCE_BYTES, BYTES));
    }

    public byte[] toBytes() {
        return ByteBuffer.allocate(BYTES).put(PRESENT).put(nonce).put(hash).array();
    }

    public boolean matches(byte[] key) {
        return MessageDigest.isEqual(hash, ofKey(key, nonce).hash);
    }

    public String nonceHex() {
        return HexFormat.of().formatHex(nonce);
    }

    public String hashHex() {
        return HexFormat.of().formatHex(hash);
    }

    /** Returns the line that {@code vhd-util key -p} prints. */
    @Override
    public String toString() {
        return nonceHex() + " " + hashHex();
    }
}
