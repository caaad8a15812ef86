package io.tapdisk.internal.vhd.crypto;

import static io.tapdisk.driver.Image.SECTOR_BYTES;
import static java.lang.foreign.ValueLayout.JAVA_BYTE;

import io.tapdisk.internal.image.DiskKey;
import java.lang.foreign.MemorySegment;
import java.lang.invoke.MethodHandles;
import java.lang.invoke.VarHandle;
import java.nio.ByteOrder;
import java.security.GeneralSecurityException;
import javax.crypto.Cipher;
import javax.crypto.spec.SecretKeySpec;

/**
 * AES-XTS (IEEE 1619) with a sector as the data unit. The JDK has no such mode, so this masks a batch of sectors and
 * gives it to plain AES in one call. It is for one thread, and allocates nothing once made.
 */
public final class Xts {
    private static final int AES_BYTES = 16;
    /** Small enough for the three work arrays to stay in the first-level cache. */
    private static final int BATCH_BYTES = 8 * SECTOR_BYTES;
    /** x^7 + x^2 + x + 1, which is what x^128 comes to in the field of the masks. */
    private static final long REDUCTION = 0x87;

    private static final VarHandle LONGS = MethodHandles.byteArrayViewVarHandle(long[].class, ByteOrder.LITTLE_ENDIAN)
            .withInvokeExactBehavior();

    private final Cipher encryptor;
    private final Cipher decryptor;
    private final Cipher tweaker;
    private final byte[] sectorNumbers = new byte[BATCH_BYTES / SECTOR_BYTES * AES_BYTES];
    private final byte[] tweaks = new byte[sectorNumbers.length];
    private final byte[] masks = new byte[BATCH_BYTES];
    // Two arrays, because a cipher that works in place copies its input first.
    private final byte[] input = new byte[BATCH_BYTES];
    private final byte[] output = new byte[BATCH_BYTES];

    /** Takes the data key followed by the tweak key, of a length that {@link DiskKey#isKeyLength} accepts. */
    public Xts(byte[] key) {
        if (!DiskKey.isKeyLength(key.length)) {
            throw new IllegalArgumentException("a key has 32 or 64 bytes, not " + key.length);
        }
        int half = key.length / 2;
        encryptor = aes(Cipher.ENCRYPT_MODE, key, 0, half);
        decryptor = aes(Cipher.DECRYPT_MODE, key, 0, half);
        tweaker = aes(Cipher.ENCRYPT_MODE, key, half, half);
    }

    @SuppressWarnings("InsecureCryptoUsage") // The masks make XTS of it.
    private static Cipher aes(int mode, byte[] key, int offset, int length) {
        try {
            Cipher cipher = Cipher.getInstance("AES/ECB/NoPadding");
            cipher.init(mode, new SecretKeySpec(key, offset, length, "AES"));
            return cipher;
        } catch (GeneralSecurityException e) {
            throw new IllegalStateException("this Java has no AES", e);
        }
    }

    /** Encrypts whole sectors in place. The first is {@code sector} of the guest's disk. */
    public void encrypt(long sector, MemorySegment data) {
        encrypt(sector, data, 0, data, 0, data.byteSize());
    }

    public void decrypt(long sector, MemorySegment data) {
        decrypt(sector, data, 0, data, 0, data.byteSize());
    }

    /** The two ranges are the same, or apart. */
    public void encrypt(long sector, MemorySegment from, long fromOffset, MemorySegment to, long toOffset, long bytes) {
        transform(encryptor, sector, from, fromOffset, to, toOffset, bytes);
    }

    public void decrypt(long sector, MemorySegment from, long fromOffset, MemorySegment to, long toOffset, long bytes) {
        transform(decryptor, sector, from, fromOffset, to, toOffset, bytes);
    }

    private void transform(
            Cipher cipher,
            long sector,
            MemorySegment from,
            long fromOffset,
            MemorySegment to,
            long toOffset,
            long bytes) {
        if (bytes % SECTOR_BYTES != 0) {
            throw new IllegalArgumentException(bytes + " bytes are not whole sectors");
        }
        for (long done = 0; done < bytes; done += BATCH_BYTES) {
            int length = (int) Math.min(BATCH_BYTES, bytes - done);
            computeMasks(sector + done / SECTOR_BYTES, length / SECTOR_BYTES);
            MemorySegment.copy(from, JAVA_BYTE, fromOffset + done, input, 0, length);
            mask(input, length);
            run(cipher, input, output, length);
            mask(output, length);
            MemorySegment.copy(output, 0, to, JAVA_BYTE, toOffset + done, length);
        }
    }

    private void computeMasks(long firstSector, int sectors) {
        for (int index = 0; index < sectors; index++) {
            // As dm-crypt's "plain", blktap takes only the low 32 bits.
            LONGS.set(sectorNumbers, index * AES_BYTES, (firstSector + index) & 0xffff_ffffL);
        }
        run(tweaker, sectorNumbers, tweaks, sectors * AES_BYTES);
        for (int index = 0; index < sectors; index++) {
            long low = (long) LONGS.get(tweaks, index * AES_BYTES);
            long high = (long) LONGS.get(tweaks, index * AES_BYTES + Long.BYTES);
            for (int at = index * SECTOR_BYTES; at < (index + 1) * SECTOR_BYTES; at += AES_BYTES) {
                LONGS.set(masks, at, low);
                LONGS.set(masks, at + Long.BYTES, high);
                // No branch, so that the time says nothing of the key.
                long carry = (high >> 63) & REDUCTION;
                high = (high << 1) | (low >>> 63);
                low = (low << 1) ^ carry;
            }
        }
    }

    private void mask(byte[] data, int length) {
        for (int at = 0; at < length; at++) {
            data[at] ^= masks[at];
        }
    }

    private static void run(Cipher cipher, byte[] from, byte[] to, int length) {
        try {
            if (cipher.update(from, 0, length, to, 0) != length) {
                throw new IllegalStateException("AES held back part of its input");
            }
        } catch (GeneralSecurityException e) {
            throw new IllegalStateException(e);
        }
    }
}
