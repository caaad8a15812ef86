package io.tapdisk.internal.qcow.format;

import io.tapdisk.DiskException;
import io.tapdisk.Errno;
import java.util.Arrays;
import java.util.zip.DataFormatException;
import java.util.zip.Deflater;
import java.util.zip.Inflater;

/** The ways to compress a cluster. The methods may be called from any thread. */
public enum Compression {
    ZLIB {
        @Override
        public byte[] compress(byte[] cluster) {
            try (Deflater deflater = new Deflater(Deflater.DEFAULT_COMPRESSION, true)) {
                deflater.setInput(cluster);
                deflater.finish();
                byte[] packed = new byte[cluster.length - 1];
                int bytes = deflater.deflate(packed);
                return deflater.finished() ? Arrays.copyOf(packed, bytes) : cluster;
            }
        }

        @Override
        public void expand(byte[] packed, byte[] cluster) throws DataFormatException {
            try (Inflater inflater = new Inflater(true)) {
                inflater.setInput(packed);
                if (inflater.inflate(cluster) < cluster.length) {
                    throw new DataFormatException("it is shorter than a cluster");
                }
                if (!inflater.finished() && inflater.inflate(new byte[1]) > 0) {
                    throw new DataFormatException("it expands to more than a cluster");
                }
            }
        }
    },

    ZSTD {
        @Override
        public byte[] compress(byte[] cluster) throws DiskException {
            try {
                return Zstandard.compress(cluster);
            } catch (LinkageError e) {
                throw cannotLoad(e);
            }
        }

        @Override
        public void expand(byte[] packed, byte[] cluster) throws DataFormatException, DiskException {
            try {
                Zstandard.expand(packed, cluster);
            } catch (LinkageError e) {
                throw cannotLoad(e);
            }
        }
    };

    /** Returns fewer bytes, or else the cluster itself. */
    public abstract byte[] compress(byte[] cluster) throws DiskException;

    /** Fills the cluster exactly. Other bytes may follow the compressed ones. */
    public abstract void expand(byte[] packed, byte[] cluster) throws DataFormatException, DiskException;

    private static DiskException cannotLoad(LinkageError cause) {
        return new DiskException(
                Errno.EOPNOTSUPP,
                "cannot load zstd, which needs a temporary folder that may hold programs: "
                        + String.valueOf(cause.getMessage()).lines().findFirst().orElse(""));
    }
}
