package io.tapdisk.internal.qcow.format;

import com.github.luben.zstd.Zstd;
import com.github.luben.zstd.ZstdException;
import java.util.zip.DataFormatException;

/** The only class that names the zstd library, so that it is loaded only for an image that needs it. */
final class Zstandard {
    private Zstandard() {}

    static byte[] compress(byte[] cluster) {
        byte[] packed = Zstd.compress(cluster);
        return packed.length < cluster.length ? packed : cluster;
    }

    /** Each frame goes straight into the cluster, so none can ask for more memory than that. */
    static void expand(byte[] packed, byte[] cluster) throws DataFormatException {
        int read = 0;
        int written = 0;
        try {
            while (written < cluster.length) {
                if (read == packed.length) {
                    throw new DataFormatException("it is shorter than a cluster");
                }
                int frame = checked(Zstd.findFrameCompressedSize(packed, read, packed.length - read));
                written += checked(
                        Zstd.decompressByteArray(cluster, written, cluster.length - written, packed, read, frame));
                read += frame;
            }
        } catch (ZstdException e) {
            throw new DataFormatException(
                    e.getErrorCode() == Zstd.errDstSizeTooSmall()
                            ? "it expands to more than a cluster"
                            : e.getMessage());
        }
    }

    private static int checked(long result) {
        if (Zstd.isError(result)) {
            throw new ZstdException(result);
        }
        return (int) result;
    }
}
