package io.tapdisk.internal.util;

import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;

/** The digest, without the exception that the JDK declares for an algorithm that every Java has. */
public final class Sha256 {
    private Sha256() {}

    /** Returns the hash of the parts, one after the other. */
    public static byte[] of(byte[]... parts) {
        try {
            MessageDigest digest = MessageDigest.getInstance("SHA-256");
            for (byte[] part : parts) {
                digest.update(part);
            }
            return digest.digest();
        } catch (NoSuchAlgorithmException e) {
            throw new IllegalStateException("this Java has no SHA-256", e);
        }
    }
}
