package io.tapdisk.internal.vhd.crypto;

import io.tapdisk.DiskException;
import io.tapdisk.ImageName;
import io.tapdisk.driver.Image;
import io.tapdisk.driver.Request;
import io.tapdisk.internal.util.Pool;
import java.util.Optional;

/**
 * Serves the plaintext of an image that stores ciphertext. An absent sector reads as plain zeros or as its parent's, but
 * a present one that holds zeros decrypts to noise. So the stored image gets writes, and never a discard or a zeroing.
 */
public final class EncryptedImage implements Image {
    private final Image stored;
    private final Encryptor encryptor;
    private final Pool<Question> questions;
    private final Pool<Zeroing> zeroings;

    public EncryptedImage(Image stored, Xts cipher) {
        this.stored = stored;
        encryptor = new Encryptor(stored, cipher);
        questions = new Pool<>(() -> newQuestion(cipher));
        zeroings = new Pool<>(this::newZeroing);
    }

    private Question newQuestion(Xts cipher) {
        return new Question(questions, cipher);
    }

    private Zeroing newZeroing() {
        return new Zeroing(zeroings, stored, encryptor);
    }

    @Override
    public long size() {
        return stored.size();
    }

    @Override
    public Optional<ImageName> parent() {
        return stored.parent();
    }

    @Override
    public void read(Request request) {
        stored.read(questions.take().about(request));
    }

    @Override
    public void extent(Request request) {
        stored.extent(questions.take().about(request));
    }

    @Override
    public void write(Request request) {
        encryptor.store(request);
    }

    @Override
    public void writeZeroes(Request request) {
        if (request.mayDeallocate() && stored.parent().isEmpty()) {
            zeroings.take().start(request);
        } else {
            encryptor.store(request);
        }
    }

    @Override
    public void flush(Request request) {
        stored.flush(request);
    }

    @Override
    public boolean survivesKill() {
        return stored.survivesKill();
    }

    @Override
    public void freeze() throws DiskException {
        encryptor.releaseBuffers();
        stored.freeze();
    }

    @Override
    public void close() throws DiskException {
        encryptor.releaseBuffers();
        stored.close();
    }
}
